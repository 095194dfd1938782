"""The folders that are watched, the mappings of their tables, and the folder for backups."""

import streamlit as st

from gcqc_core.settings.editing import Edit, ItemEdit
from gcqc_core.settings.schema import Backups, Files, Folder
from gcqc_core.settings.tables import Table
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.editing.forms import SettingsForm, settings_form
from gcqc_dashboard.pages.settings.lists import choose_item, close_item
from gcqc_dashboard.view import View


def ask_folder(form: SettingsForm, place: tuple[str, ...], old: str | None, suggested: str | None = None) -> str | None:
    """Ask for a folder, say where it may lie, and return its path."""
    t, roots = form.view.t, form.view.backend.settings_file.roots
    typed = st.text_input(t("setting.path"), old or suggested or "", key=form.widget(*place), placeholder=roots[0])
    form.slot(*place)
    st.html(markup.styled("quiet gcqc-path", t("setup.roots", names=", ".join(roots))))
    return typed.strip().strip('"') or None  # Windows copies a path with quotes around it


def show_folders(view: View) -> None:
    """Show the watched folders, how they are watched, and the mappings of tables."""
    t, written = view.t, view.backend.settings_file.written(view.actor)
    if given := view.backend.settings_file.given_folders:
        st.html(markup.notice(t("setup.given_folders", names=", ".join(given))))
    folders = {str(each.get("path")): each for each in written.get("folders", ())}
    keys = ("analyser", "stream", "pattern")
    titles = [f"setting.{key}" for key in ("path", *keys)]
    name = choose_item(view, "folders", folders, titles, lambda e: [e.get(key, "") for key in keys], "setup.add_folder")
    with settings_form(view, f"folder {name}", then=close_item) as form:
        old = form.seen_item("folders", "path", name)
        path = ask_folder(form, ("folders", "path"), name)
        form.set_item("folders", old, {"path": path} | form.values(Folder, ("folders",), " ".join(keys), old or {}))
        st.html(markup.quiet(t("setup.folder_explained")))
        form.buttons(removal=ItemEdit("folders", old, None) if old else None)
    with st.expander(t("setup.watching")), settings_form(view, "files") as form:
        form.fields(Files, ("files",), " ".join(Files.model_fields))
        form.buttons()
    if tables := written.get("tables"):
        with st.expander(t("setup.mappings", count=len(tables)), expanded="mapping" in st.query_params):
            table = controls.select("mapping", t("files.mapping"), {each: each for each in tables})
            with settings_form(view, f"table {table}") as form:
                form.fields(Table, ("tables", table), " ".join(Table.model_fields))
                form.buttons(removal=Edit(("tables", table), form.seen.get("tables", {}).get(table), None))


def show_backups(view: View) -> None:
    """Show where and how often backups are made."""
    st.html(markup.quiet(view.t("setup.backups_explained")))
    with settings_form(view, "backups") as form:
        old = form.seen.get("backups")
        form.set(("backups", "folder"), ask_folder(form, ("backups", "folder"), (old or {}).get("folder")))
        form.fields(Backups, ("backups",), "hours keep")
        form.buttons(removal=Edit(("backups",), old, None) if old else None)

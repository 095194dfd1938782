"""What is said of a file, and the button that gives its bytes."""

import re
from collections.abc import Iterable

import streamlit as st

from gcqc_core.model.messages import Message
from gcqc_core.store.files import StoredReading
from gcqc_core.store.originals import original
from gcqc_dashboard import markup
from gcqc_dashboard.view import View


def file_notes(view: View, file: StoredReading) -> str:
    return reason_and_notes(view, Message.decode(file.reason) if file.reason else None, map(Message.decode, file.notes))


def original_button(view: View, sha256: str | None, path: str, key: str, label: str = "") -> None:
    """The bytes are fetched only when it is pressed."""
    database = view.backend.monitor.database
    if sha256 is None:
        return

    def content() -> bytes:
        with database.read() as snapshot:
            return original(snapshot, sha256)

    name = re.sub(r"[^\w.+-]", "_", re.split(r"[/\\:]", path)[-1])
    label = label or view.t("files.download")
    # Not as XML, which a browser would be willing to render.
    st.download_button(label, content, name, "application/octet-stream", key=key, on_click="ignore")


def reason_and_notes(view: View, reason: Message | None, notes: Iterable[Message]) -> str:
    return markup.lines(view.t.say(reason) if reason else "", *(markup.quiet(view.t.say(note)) for note in notes))

"""Audit: who changed what, when and why; is the record intact?"""

import json
from dataclasses import replace

import streamlit as st

from gcqc_core.audit.queries import trail
from gcqc_core.audit.service.verification import Verification, verify
from gcqc_core.model.chain import Entry, Head
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Role
from gcqc_core.model.runs import cylinder_key
from gcqc_dashboard.components import controls, markup
from gcqc_dashboard.components.first_steps import show_first_steps
from gcqc_dashboard.components.markup import Column
from gcqc_dashboard.view import View
from gcqc_outputs.words import action_of, details_of, reason_of, search_for

_ROWS = 25
_LINES_SHOWN = 6


def show(view: View) -> None:
    """Show the Audit page: the check of the record, the filtered trail and, to an administrator, the users."""
    t = view.t
    if not view.periods:
        show_first_steps(view)
    _integrity(view)
    with controls.toolbar():
        wanted = _filter(view)
    if total := trail.count_entries(view.snapshot, wanted):
        entries = trail.find_entries(view.snapshot, wanted, controls.page_offset(total, _ROWS), _ROWS)
        columns = [Column(t("audit.number"), True), Column(t("page.time")), Column(t("incident.person"))]
        columns += [Column(t(key), is_prose=True) for key in ("baseline.what", "audit.details", "calibration.reason")]
        st.html(markup.table(columns, [_row(view, each) for each in entries], is_list=True))
        controls.pager(view, "audit", total, _ROWS)
    else:
        st.html(markup.notice(t("audit.nothing")))
    if view.actor.may(Role.ADMIN) and view.backend.accounts.has_users:
        _users(view)


def _integrity(view: View) -> None:
    t = view.t
    st.html(markup.facts([(t("audit.head"), markup.styled("path", str(trail.chain_head(view.snapshot)), "code"))]))
    with st.form("verify", border=False), controls.toolbar():
        written = st.text_input(t("audit.kept_head"), width=640).strip()
        pressed = st.form_submit_button(t("audit.verify"), type="primary")
    if pressed:
        st.session_state.pop("verified", None)
        try:
            kept = Head.parse(written) if written else None
        except GcqcError as error:
            st.html(markup.notice(t.say(error.message), "bad"))
        else:
            st.session_state["verified"] = _run_verification(view, kept), kept, view.backend.monitor.clock()
    if "verified" in st.session_state:
        found, kept, when = st.session_state["verified"]
        if found.problem:
            said = [t("verify.failed", problem=t.say(found.problem)), t("verify.advice")]
        else:
            said = [t.say(found.summary), t("verify.holds_head" if kept else "verify.keep_head")]
        checked = markup.quiet(t("audit.checked", time=view.moment(when, None)))
        st.html(markup.notice(markup.lines(*said, checked), "bad" if found.problem else "good"))


def _run_verification(view: View, kept: Head | None) -> Verification:
    bar = st.progress(0.0)
    with view.backend.monitor.database.read() as snapshot:  # its own, since damage can break a transaction
        for state in verify(snapshot, kept):
            bar.progress(min(1.0, (state.head.sequence or 0) / max(1, state.entries)))
    bar.empty()
    return state


def _filter(view: View) -> trail.EntryFilter:
    t, form = view.t, view.t("page.date_widget")
    group = controls.segments("show", t("audit.show"), {each: t(f"audit.{each}") for each in (*trail.GROUPS, "all")})
    actors = {"": t("page.any")} | {name: name for name in trail.trail_actors(view.snapshot)}
    actor = controls.select("actor", t("incident.person"), actors, width=170)
    first, last = (
        controls.day_input(name, t(f"page.{end}"), controls.chosen_day(name), form)
        for name, end in {"since": "from", "until": "to"}.items()
    )
    period, typed = view.days(None, first, last), controls.search("text", t("audit.search"))
    wanted = trail.EntryFilter(None if group == "all" else group, actor or None, None, period.start, period.end)
    return replace(wanted, search=search_for(view.snapshot, view, wanted, typed))


def _row(view: View, entry: Entry) -> list[str]:
    lines = details_of(view, entry)
    shown, rest = (
        markup.styled("quiet gcqc-path", markup.lines(*part)) for part in (lines[:_LINES_SHOWN], lines[_LINES_SHOWN:])
    )
    more = len(lines) - _LINES_SHOWN
    return [
        str(entry.sequence),
        view.time(entry.time, None, seconds=True),
        entry.actor,
        _action(view, entry),
        markup.joined(
            [shown, markup.folded(entry.hash, view.t("incident.more", count=more), rest) if more > 0 else ""]
        ),
        reason_of(view, entry),
    ]


def _action(view: View, entry: Entry) -> str:
    """Return an entry's action in words, linked to the incident, run, cylinder or file that it is about."""
    words, detail = action_of(view, entry), json.loads(entry.detail)
    if detail.get("incident"):
        return view.link(words, "incidents", incident=detail["incident"])
    if detail.get("run_id"):
        return view.link(words, "history", run=detail["run_id"])
    if entry.action in ("cylinder_registered", "cylinder_refilled"):
        return view.link(words, "calibration", cylinder=cylinder_key(detail["cylinder"]))
    return view.link(words, "files", text=detail["path"]) if entry.action.startswith("file_") else words


def _users(view: View) -> None:
    t, (users, tokens) = view.t, view.backend.accounts.listed(view.actor)
    rows = [
        [
            user.name,
            t(f"user.{user.role}"),
            *(
                str(sum(each.holder == user.name and each.is_sign_in == kind for each in tokens))
                for kind in (True, False)
            ),
        ]
        for user in users
    ]
    columns = [
        Column(t("trail.of_user")),
        Column(t("trail.of_role")),
        Column(t("audit.sign_ins"), True),
        Column(t("audit.tokens"), True),
    ]
    with st.expander(t("audit.users")):
        st.html(markup.table(columns, rows))
        st.html(markup.quiet(t("user.forgotten")))

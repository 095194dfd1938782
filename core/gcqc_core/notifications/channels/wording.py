"""A stored message as people and programs get it."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from gcqc_core.i18n import Translator
from gcqc_core.model.components import display_order
from gcqc_core.model.messages import Message

# Mail, chat and SMS services each have their own markup and ways to mention people, and no escape works in all of
# them. So the characters that any of them acts on give way to look-alikes.
_LOOK_ALIKES = str.maketrans("<>[]{}@*`~|\\&#$", "‹›⁅⁆()＠∗ˋ∼¦∖＆＃＄")
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
_LINK = re.compile(r"(?<=\w):(?=//|[^\W\d])|(?<=\bwww)\.|(?<=[^\W\d])\.(?=(?!xml\b)[^\W\d]{2})", re.IGNORECASE)
_LONGEST_LINE = 600
_COMPONENTS_NAMED = 12


@dataclass(frozen=True)
class ChannelMessage:
    """A message that is ready to send: a title and body for people, and a payload for programs."""

    title: str
    body: str
    is_action: bool
    is_over: bool
    payload: dict[str, Any]  # for programs: here text from files is data, and stays as it was
    shorter: Sequence[str] = ()  # the body's news in a line each, for services that take only short texts
    link: str = ""

    def within(self, length: int) -> str:
        """Return the body, or else as much of its shorter form as fits before the link."""
        if len(self.body) <= length:
            return self.body
        brief, room = "\n".join(self.shorter), max(0, length - len(self.link) - 2)
        return f"{brief if len(brief) <= room else brief[:room] + '…'}\n{self.link}"


def plain_line(text: str) -> str:
    """Return text as one line that no service takes for a header, markup, a link or a mention."""
    line = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    line = _LINK.sub(lambda found: "∶" if found[0] == ":" else "․", _EMPHASIS.sub("ˍ", line.translate(_LOOK_ALIKES)))
    return line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 1] + "…"


def compose_message(event_id: str, content: str, address: str) -> ChannelMessage:
    """Word a stored message, about incidents or a fault of gcqc itself. `address` is where people open gcqc."""
    stored = json.loads(content)
    t, zone = Translator(stored["language"]), ZoneInfo(stored["time_zone"])
    if "fault" in stored:
        return _compose_fault(event_id, stored, t, address)
    incidents = [each | {"link": f"{address}/incidents?incident={each['id']}"} for each in stored["incidents"]]
    first = incidents[0]
    more = t("message.more", count=len(incidents) - 1) if len(incidents) > 1 else ""
    title = plain_line(f"gcqc: {first['analyser']}: {_headline(first, t)} {more}")
    body = "\n\n".join(_paragraph(each, t, zone) for each in incidents)
    if (count := len({each["analyser"] for each in incidents})) > 1:
        title = plain_line(f"gcqc: {t('message.of_many', count=count)}: {_headline(first, t)} {more}")
        body = f"{_digest(incidents, t)}\n\n{address}/incidents"
    payload = {"event_id": event_id, **first, "incidents": incidents, "text": f"{title}\n\n{body}"}
    is_over = bool(first["resolved_at"] or first["withdrawn"])
    link = first["link"] if len(incidents) == 1 else f"{address}/incidents"
    return ChannelMessage(
        title, body, first["severity"] == "action", is_over, payload, _digest(incidents, t).split("\n"), link
    )


def _compose_fault(event_id: str, stored: dict[str, Any], t: Translator, address: str) -> ChannelMessage:
    """Word a fault of gcqc itself."""
    fault, link = stored["fault"], f"{address}/"
    is_over, reason = fault["event"] == "service_recovered", t.say(Message.decode(fault["reason"]))
    title = t(f"message.{fault['event']}")
    words = plain_line(t("message.was", why=fault["reason"]) if is_over else reason)
    payload = {"event_id": event_id, **fault, "analyser": None, "reason": reason, "link": link, "incidents": []}
    payload["text"] = f"{title}\n\n{words}\n{link}"
    return ChannelMessage(title, f"{words}\n{link}", fault["severity"] == "action", is_over, payload, [words], link)


def compose_test_message(event_id: str, language: str, address: str) -> ChannelMessage:
    """Word the message by which a person tries out a channel."""
    t = Translator(language)
    title, body = t("message.test_title"), f"{t('message.test_body')}\n{address}/"
    payload = {"event_id": event_id, "event": "test", "link": f"{address}/", "incidents": []}
    return ChannelMessage(title, body, False, True, payload | {"text": f"{title}\n\n{body}"}, link=f"{address}/")


def _headline(incident: dict[str, Any], t: Translator) -> str:
    severity, check = t(f"term.{incident['severity']}").lower(), t(f"term.{incident['check']}")
    event = "closed" if incident["event"] == "resolved" and incident["closed_by"] else incident["event"]
    return t(f"message.{event}", severity=severity, check=check)


def _digest(incidents: list[dict[str, Any]], t: Translator) -> str:
    """List each headline with its analysers, since chat services take only short texts."""
    names = defaultdict[str, list[str]](list)
    for each in incidents:
        names[_headline(each, t)].append(" ".join(filter(None, [each["analyser"], each["stream"]])))
    return "\n\n".join(
        f"{plain_line(headline)}\n{', '.join(map(plain_line, dict.fromkeys(own)))}" for headline, own in names.items()
    )


def _paragraph(incident: dict[str, Any], t: Translator, zone: ZoneInfo) -> str:
    def time(field: str) -> str:
        form = f"{t('page.date_format')} %H:%M %Z"
        return datetime.fromisoformat(incident[field]).astimezone(zone).strftime(form) if incident[field] else ""

    def listed(field: str) -> str:
        names = [t.component(name) for name in sorted(incident[field], key=display_order)]
        return ", ".join(names[:_COMPONENTS_NAMED]) + "…" * (len(names) > _COMPONENTS_NAMED)

    facts = {
        "page.analyser": incident["analyser"],
        "page.stream": incident["stream"],
        "incident.components": listed("components"),
        "message.added": listed("added_components"),
        "incident.opened": time("opened_at"),
        "incident.resolved_at": time("resolved_at"),
        "incident.closed_by": incident["closed_by"],
        "incident.assignee": incident["assignee"],
    }
    if incident["event"] not in ("resolved", "withdrawn"):
        facts["message.finding"] = incident["reason"]
    lines = [_headline(incident, t), *(f"{t(key)}: {value}" for key, value in facts.items() if value)]
    lines += [incident["explanation"]] if "message.finding" in facts and incident["explanation"] else []
    return "\n".join([*map(plain_line, lines), incident["link"]])

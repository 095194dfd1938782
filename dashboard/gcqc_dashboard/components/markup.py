"""HTML fragments. Every plain string that goes in is escaped, so text from files stays text.

Streamlit renders most labels and messages as Markdown, images included. Never hand it text from a file or a user,
other than through this module, `st.code` or the options of a select box.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from gcqc_core.model.identity import content_id
from gcqc_outputs.words import tone_of

_SELF_EVIDENT = ("gcqc-status", "gcqc-link")


@dataclass(frozen=True)
class Column:
    title: str
    is_number: bool = False
    is_prose: bool = False  # sentences or a path, which need the room

    @property
    def style(self) -> str:
        return "number" if self.is_number else "prose" if self.is_prose else ""


def status(term: str, word: str) -> Markup:
    """A shape, a word and a colour."""
    return Markup('<span class="gcqc-status gcqc-{}">{}</span>').format(tone_of(term), word)


def link(text: str, href: str) -> Markup:
    return Markup('<a class="gcqc-link" href="{}">{}</a>').format(href, text)


def jump(text: str, place: str) -> Markup:
    """To the `landing` of that name on the same page."""
    return Markup('<a class="gcqc-jump" href="#gcqc-{}">{}</a>').format(place, text)


def landing(text: str, place: str) -> Markup:
    return Markup('<span class="gcqc-landing" id="gcqc-{}">{}</span>').format(place, text)


def download(text: str, href: str) -> Markup:
    """It looks like a button. The file is streamed, which Streamlit's own button cannot do."""
    return Markup('<a class="gcqc-button" href="{}" target="_blank" rel="noopener">{}</a>').format(href, text)


def with_remarks(button: str, label: str) -> Markup:
    """live.js adds them to the link as they are typed. A Streamlit box would not have sent them before the click."""
    template = Markup('<div class="gcqc-remarks">{}<input placeholder="{label}" aria-label="{label}"></div>')
    return template.format(button, label=label)


def sign_out(label: str, language: str) -> Markup:
    form = '<form class="gcqc-sign-out" method="post" action="sign-out?lang={}"><button>{}</button></form>'
    return Markup(form).format(language, label)


def styled(style: str, content: str, tag: str = "span") -> Markup:
    return Markup('<{tag} class="gcqc-{}">{}</{tag}>').format(style, content, tag=tag)


def quiet(text: str) -> Markup:
    return styled("quiet", text)


def nowrap(text: str) -> Markup:
    return styled("nowrap", text)


def heading(*parts: str) -> Markup:
    return styled("heading", joined(parts, " · "), "h3")


def notice(content: str, tone: str = "info") -> Markup:
    return styled(f"notice gcqc-{tone}", content, "div")


def joined(parts: Iterable[str], separator: str = " ") -> Markup:
    return Markup(separator).join(part for part in parts if part)


def lines(*parts: str) -> Markup:
    return joined(parts, "<br>")


def facts(pairs: Iterable[tuple[str, str]], *, stacked: bool = False) -> Markup:
    """Those that have a value, side by side or one below the other."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(name, value) for name, value in pairs if value)
    return styled("facts gcqc-stacked" if stacked else "facts", joined(items), "dl")


def table(
    columns: Sequence[Column], rows: Sequence[Sequence[str]], *, chosen: int | None = None, is_list: bool = False
) -> Markup:
    """A column that is empty in every row is left out. On a narrow screen, each row of a list becomes a card."""
    used = {i: each for i, each in enumerate(columns) if any(row[i] for row in rows)}
    # A corner with no title is not a heading.
    head = joined(
        Markup('<{tag} class="{}">{}</{tag}>').format(each.style, each.title, tag="th" if each.title else "td")
        for each in used.values()
    )
    body = joined(
        Markup('<tr class="{}">{}</tr>').format(
            "chosen" if number == chosen else "", joined(_cell(each, row[i], is_list) for i, each in used.items())
        )
        for number, row in enumerate(rows)
    )
    whole = Markup("<thead><tr>{}</tr></thead><tbody>{}</tbody>").format(head, body)
    return styled("scroll", styled("table gcqc-list" if is_list else "table", whole, "table"), "div")


def _cell(column: Column, content: str, is_list: bool) -> Markup:
    """A card has no headings above it, so a cell carries its own, unless it speaks for itself."""
    is_plain = column.is_prose or (not column.is_number and any(each in content for each in _SELF_EVIDENT))
    label = Markup(' data-label="{}"').format(column.title) if is_list and not is_plain else ""
    return Markup('<td class="{}"{}>{}</td>').format(column.style, label, content)


def tally(counts: Iterable[tuple[int, str]]) -> Markup:
    """Large figures, each with its status."""
    return styled("tally", joined(nowrap(joined([styled("count", str(n)), word])) for n, word in counts), "div")


def folded(key: str, summary: str, content: str) -> Markup:
    """By its `key`, live.js keeps it open while new data come."""
    template = Markup('<details class="gcqc-folded" data-key="{}"><summary>{}</summary>{}</details>')
    return template.format(content_id(key), summary, content)


def mark(term: str, label: str, href: str, *, is_chosen: bool = False) -> Markup:
    """A status as a shape alone, which leads somewhere. Its words are in `label`."""
    return Markup('<a class="gcqc-link gcqc-mark{}" href="{}" title="{label}" aria-label="{label}">{}</a>').format(
        " chosen" if is_chosen else "", href, status(term, ""), label=label
    )

"""HTML fragments. Every plain string that goes in is escaped, so text from files stays text.

Streamlit renders most labels and messages as Markdown, images included. Never hand it text from a file or a user,
other than through this module, `st.code` or the options of a select box.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from gcqc_core.model.identity import content_id
from gcqc_outputs.words import tone_of

_SELF_EVIDENT = ("gcqc-status", "gcqc-link")


@dataclass(frozen=True)
class Column:
    """A table column's title, and the kind of content that decides its layout."""

    title: str
    is_number: bool = False
    is_prose: bool = False  # sentences or a path, which need the room

    @property
    def style(self) -> str:
        """The CSS class of the column's cells."""
        return "number" if self.is_number else "prose" if self.is_prose else ""


def status(term: str, word: str) -> Markup:
    """Return `word` with the shape and the colour that belong to `term`."""
    return Markup('<span class="gcqc-status gcqc-{}">{}</span>').format(tone_of(term), word)


def link(text: str, href: str) -> Markup:
    """Return a link within the dashboard, which live.js follows without loading the app again."""
    return Markup('<a class="gcqc-link" href="{}">{}</a>').format(href, text)


def jump(text: str, place: str) -> Markup:
    """Return a link to the `landing` named `place` on the same page."""
    return Markup('<a class="gcqc-jump" href="#gcqc-{}">{}</a>').format(place, text)


def landing(text: str, place: str) -> Markup:
    """Return `text` as the target of a `jump` to `place`."""
    return Markup('<span class="gcqc-landing" id="gcqc-{}">{}</span>').format(place, text)


def download(text: str, href: str) -> Markup:
    """Return a download link that looks like a button.

    The file is streamed, which Streamlit's own button cannot do.
    """
    return Markup('<a class="gcqc-button" href="{}" target="_blank" rel="noopener">{}</a>').format(href, text)


def with_remarks(button: str, label: str) -> Markup:
    """Return a download button with a box for remarks beside it.

    live.js adds them to the link as they are typed. A Streamlit box would not have sent them before the click.
    """
    template = Markup('<div class="gcqc-remarks">{}<input placeholder="{label}" aria-label="{label}"></div>')
    return template.format(button, label=label)


def sign_out(label: str, language: str) -> Markup:
    """Return the form whose button signs the reader out."""
    form = '<form class="gcqc-sign-out" method="post" action="sign-out?lang={}"><button>{}</button></form>'
    return Markup(form).format(language, label)


def styled(style: str, content: str, tag: str = "span") -> Markup:
    """Wrap `content` in an element of the CSS class `gcqc-<style>`. Further classes in `style` need the prefix."""
    return Markup('<{tag} class="gcqc-{}">{}</{tag}>').format(style, content, tag=tag)


def quiet(text: str) -> Markup:
    """Return `text` in the muted style of hints and side remarks."""
    return styled("quiet", text)


def nowrap(text: str) -> Markup:
    """Return `text` so that it is never broken across lines."""
    return styled("nowrap", text)


def heading(*parts: str) -> Markup:
    """Return a section heading of the parts that are not empty, with dots between them."""
    return styled("heading", joined(parts, " · "), "h3")


def notice(content: str, tone: str = "info") -> Markup:
    """Return a message box, coloured by its tone: info, good, warn or bad."""
    return styled(f"notice gcqc-{tone}", content, "div")


def joined(parts: Iterable[str], separator: str = " ") -> Markup:
    """Join the parts that are not empty. `separator` is HTML and is not escaped."""
    return Markup(separator).join(part for part in parts if part)


def lines(*parts: str) -> Markup:
    """Join the parts that are not empty, one to a line."""
    return joined(parts, "<br>")


def facts(pairs: Iterable[tuple[str, str]], *, stacked: bool = False) -> Markup:
    """Return a list of names and values, side by side or one below the other. Pairs with no value are left out."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(name, value) for name, value in pairs if value)
    return styled("facts gcqc-stacked" if stacked else "facts", joined(items), "dl")


def table(
    columns: Sequence[Column],
    rows: Sequence[Sequence[str]],
    *,
    chosen: int | None = None,
    is_list: bool = False,
    headings: Mapping[int, str] | None = None,
) -> Markup:
    """Return a table, with the row at index `chosen` highlighted.

    A column that is empty in every row is left out. With `is_list`, each row becomes a card on a narrow screen.
    `headings` stand above the rows at their indices.
    """
    used = {i: each for i, each in enumerate(columns) if any(row[i] for row in rows)}
    # A corner with no title is not a heading.
    head = joined(
        Markup('<{tag} class="{}">{}</{tag}>').format(each.style, each.title, tag="th" if each.title else "td")
        for each in used.values()
    )
    group = Markup('<tr class="group"><th colspan="{}" scope="rowgroup">{}</th></tr>')
    above = {number: group.format(len(used), title) for number, title in (headings or {}).items()}
    body = joined(
        above.get(number, Markup())
        + Markup('<tr class="{}">{}</tr>').format(
            "chosen" if number == chosen else "", joined(_cell(each, row[i], is_list) for i, each in used.items())
        )
        for number, row in enumerate(rows)
    )
    whole = Markup("<thead><tr>{}</tr></thead><tbody>{}</tbody>").format(head, body)
    return styled("scroll", styled("table gcqc-list" if is_list else "table", whole, "table"), "div")


def _cell(column: Column, content: str, is_list: bool) -> Markup:
    """Return one cell of a table.

    A card has no headings above it, so a list's cell carries its own, unless it speaks for itself.
    """
    is_plain = column.is_prose or (not column.is_number and any(each in content for each in _SELF_EVIDENT))
    label = Markup(' data-label="{}"').format(column.title) if is_list and not is_plain else ""
    return Markup('<td class="{}"{}>{}</td>').format(column.style, label, content)


def tally(counts: Iterable[tuple[int, str]]) -> Markup:
    """Return a row of large counts, each with its status."""
    return styled("tally", joined(nowrap(joined([styled("count", str(n)), word])) for n, word in counts), "div")


def folded(key: str, summary: str, content: str) -> Markup:
    """Return `content` folded away under `summary`. By its `key`, live.js keeps it open while new data come."""
    template = Markup('<details class="gcqc-folded" data-key="{}"><summary>{}</summary>{}</details>')
    return template.format(content_id(key), summary, content)


def titled(content: str, tooltip: str) -> Markup:
    """Return `content` with a tooltip."""
    return Markup('<span title="{}">{}</span>').format(tooltip, content)


def remark(words: str, href: str) -> Markup:
    """Return a small mark that links to where `words` stand in full, and has them as its tooltip."""
    return Markup('<a class="gcqc-link gcqc-remark" href="{1}" title="{0}" aria-label="{0}"></a>').format(words, href)


def status_link(term: str, label: str, href: str, *, is_chosen: bool = False) -> Markup:
    """Return a link that shows a status as a shape alone. Its words are in `label`."""
    return Markup('<a class="gcqc-link gcqc-mark{}" href="{}" title="{label}" aria-label="{label}">{}</a>').format(
        " chosen" if is_chosen else "", href, status(term, ""), label=label
    )

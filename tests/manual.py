"""The manual's pages, and the examples and links in them."""

from typing import NamedTuple

from markdown_it import MarkdownIt

from support import ROOT

PAGES = ["README.md", "sample_feeds/README.md", *sorted(f"docs/{each.name}" for each in ROOT.glob("docs/*.md"))]


class Example(NamedTuple):
    language: str
    file: str  # a block that opens with "toml gcqc.toml" is added to the site's settings
    text: str


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def tokens_of(page):
    return MarkdownIt().enable("table").parse(text_of(page))


def examples_of(page):
    blocks = (each for each in tokens_of(page) if each.type in ("fence", "code_block"))
    return [Example(*each.info.partition(" ")[::2], each.content) for each in blocks]


def inline_of(page):
    return [child for each in tokens_of(page) for child in each.children or ()]

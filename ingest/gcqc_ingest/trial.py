"""Try other settings on a stored file. Nothing is stored."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from gcqc_core.intake.queries.files import StoredReading
from gcqc_core.model.components import is_known
from gcqc_core.model.files import OtherFiles, Reading
from gcqc_core.settings.loading import as_toml
from gcqc_core.settings.schema import Aliases, Settings
from gcqc_core.settings.tables import Table
from gcqc_ingest.formats.iso23219.elements import READ_TAGS, TagNames
from gcqc_ingest.formats.tables.proposal import Proposal, propose
from gcqc_ingest.formats.tables.sheets import is_workbook
from gcqc_ingest.formats.values import as_utf8
from gcqc_ingest.reader import Reader

_START_BYTES = 2**20
_TAG = re.compile(r"<(?:[^\s<>/!?:]++:)?([^\W\d][^\s<>/:]{0,100}+)[\s>]")
_UNIT = re.compile(r"<(?:\w+:)?units?>([^<]{1,60})<", re.IGNORECASE)


@dataclass(frozen=True)
class TrialChanges:
    """Settings to try: one analyser's own keys, and further aliases of components and tags."""

    analyser: str
    own: Mapping[str, str | Mapping[str, str]] = field(default_factory=dict)  # keys of `[analysers.NAME]`
    components: Mapping[str, str] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def are_of_the_site(self) -> bool:
        """Whether they include aliases, which hold for every analyser."""
        return bool(self.components or self.tags)

    def applied_to(self, settings: Settings) -> Settings:
        """Return a copy of the settings with these changes made."""
        options, known = settings.analyser(self.analyser).model_copy(update=self.own), settings.aliases
        aliases = Aliases(components={**known.components, **self.components}, tags={**known.tags, **self.tags})
        return settings.model_copy(
            update={"analysers": settings.analysers | {self.analyser: options}, "aliases": aliases}
        )

    @property
    def values(self) -> dict[tuple[str, ...], object]:
        """The changes by their place in the settings file."""
        found: dict[tuple[str, ...], object] = {("analysers", self.analyser, key): x for key, x in self.own.items()}
        for table, aliases in {"components": self.components, "tags": self.tags}.items():
            found |= {("aliases", table, name): meant for name, meant in aliases.items()}
        return found

    def as_toml(self) -> str:
        """Return the changes as lines for the settings file."""
        return "\n".join(self._lines()).strip()

    def _lines(self) -> Iterator[str]:
        if self.own:
            yield f"[analysers.{as_toml(self.analyser)}]"
            yield from (f"{key} = {as_toml(value)}" for key, value in self.own.items())
        for table, aliases in {"components": self.components, "tags": self.tags}.items():
            if aliases:
                yield f"\n[aliases.{table}]"
                yield from (f"{as_toml(name)} = {as_toml(meant)}" for name, meant in aliases.items())


@dataclass(frozen=True)
class Trial:
    """A stored file with its bytes, to be read under settings that are not in force."""

    stored: StoredReading
    content: bytes
    settings: Settings
    others: OtherFiles = field(default_factory=OtherFiles)

    @cached_property
    def text(self) -> str:
        """The file's decoded text, which is empty for a workbook."""
        return "" if is_workbook(self.content) else as_utf8(self.content, []).decode()

    def proposal(self) -> Proposal | None:
        """Propose a mapping for the file as a table, or return None if it shows no header."""
        return propose(self.stored.path, self.content, self.settings)

    def reading_with(self, name: str, table: Table) -> Reading:
        """Read the file with this as the only mapping. Of a long text, only the start is read."""
        content = self.content
        if len(content) > _START_BYTES and not is_workbook(content):
            content = as_utf8(content[:_START_BYTES], [], table.encoding).rpartition(b"\n")[0]
            table = table.model_copy(update={"encoding": None})
        settings = self.settings.model_copy(update={"tables": {name: table}})
        return replace(self, content=content, settings=settings).reading(TrialChanges(""))

    def reading(self, changes: TrialChanges) -> Reading:
        """Read the file with these changes to the settings, as of when it came."""
        stored, reader = self.stored, Reader(changes.applied_to(self.settings))
        orders = dict.fromkeys(stored.analysers, stored.date_order) if stored.date_order else {}
        return reader.read_stored(stored, self.content, replace(self.others, date_orders=orders))

    def unread_tags(self) -> list[str]:
        """List the file's XML tags that are not read, leaving out the root, whose name does not matter."""
        names, tags = TagNames(self.settings.aliases.tags), list(dict.fromkeys(_TAG.findall(self.text)))
        return [tag for tag in tags[1:] if names[tag] not in READ_TAGS]

    def units(self) -> list[str]:
        """List the units that are written in the file's <unit> and <units> tags, sorted and each once."""
        return sorted({" ".join(each.split()) for each in _UNIT.findall(self.text)} - {""})

    def unknown_names(self, changes: TrialChanges) -> list[str]:
        """List the names of components that are still not recognised with these changes."""
        runs = self.reading(changes).runs
        return sorted({p.component for run in runs for p in run.peaks if p.component and not is_known(p.component)})

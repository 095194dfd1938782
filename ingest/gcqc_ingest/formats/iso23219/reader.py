"""Read a whole XML file to runs. One bad value costs that value, and one bad run that run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest

from gcqc_core.model.messages import BadFileError, Message, message
from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Settings
from gcqc_ingest import limits
from gcqc_ingest.formats.base import Context, Format, Notes
from gcqc_ingest.formats.iso23219.blocks import PeakReader, read_properties
from gcqc_ingest.formats.iso23219.elements import (
    Children,
    Element,
    ElementReader,
    TagNames,
    checksum_matches,
    line_of,
    text,
)
from gcqc_ingest.formats.iso23219.parsing import Blocks, parse_xml
from gcqc_ingest.formats.values import as_utf8
from gcqc_ingest.limits import LimitError


class XmlFormat(Format):
    """The XML format of ISO 23219:2022."""

    endings = (".xml",)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._tags = TagNames(settings.aliases.tags)

    def claims(self, path: str, content: bytes) -> bool:
        """Tell whether a file is called .xml or starts with an XML declaration."""
        return self.matches_name(path) or as_utf8(content[:1000], []).lstrip().startswith(b"<?xml")

    def read(self, content: bytes, context: Context) -> tuple[Run, ...]:
        """Return the file's runs. A wrong checksum is noted, or refuses the file if the settings say so."""
        assumed: list[Message] = []
        try:
            runs = parse_xml(content, assumed, partial(self._runs, context))
        finally:
            context.notes[:0] = assumed
        if checksum_matches(content) is False:
            if self.settings.files.bad_checksum == "refuse":
                raise BadFileError("file.checksum_refused")
            context.notes.append(message("file.checksum"))
        return runs

    def _runs(self, context: Context, blocks: Blocks) -> tuple[Run, ...]:
        context.notes = Notes()  # a reading that malformed XML broke off leaves none
        root, values = next(blocks), ElementReader(self._tags, context.notes)
        if self._tags[root.tag] == "measurements":
            if any(block is not child for block, child in zip_longest(blocks, list(root))):  # too long to come whole
                raise LimitError("file.block_too_large", line=root.sourceline or 1, limit=limits.BLOCK_MB)
            blocks = iter([root])
        paired: list[Element] = []
        grouped = enumerate(self._grouped(blocks, values, paired))
        if runs := context.runs(partial(_run, context, values, *group, place) for place, group in grouped):
            return tuple(_with_properties(run, paired[run.place or 0], values) for run in runs) if paired else runs
        raise BadFileError("file.no_measurements", root=self._tags[root.tag])

    def _grouped(
        self, blocks: Blocks, values: ElementReader, paired: list[Element]
    ) -> Iterator[tuple[Element, list[Element]]]:
        """Yield each <measurements>, with the <properties> that follow it or lie inside it.

        Where all of those come after all the runs, as the schema has it, one for each run is put into `paired`.
        """
        count, alternates = 0, False
        current: tuple[Element, list[Element]] | None = None
        leading: list[Element] = []
        for block in blocks:
            name = self._tags[block.tag]
            if name == "measurements":
                if current and leading:
                    values.note("value.stray_properties", leading[0])
                    leading = []
                count, alternates = count + 1, alternates or bool(current and current[1])
                yield from [current] if current else ()
                current = block, values.all(block, "properties")
            elif name == "properties":
                (current[1] if current else leading).append(block)
        if current is None:
            return
        last = current[1] + leading
        if count > 1 and len(last) > 1 and not alternates:
            if len(last) == count:
                paired.extend(last)
                last = []
            elif _repeat_a_property(last, values):
                values.note("value.unpaired_properties", last[0], blocks=len(last), runs=count)
                last = []
        yield current[0], last


def _repeat_a_property(blocks: list[Element], values: ElementReader) -> bool:
    """Tell whether these blocks list a property twice, and so cannot all be of one run."""
    listed = [(each.name, each.method) for block in blocks for each in read_properties(block, values)]
    return len(set(listed)) < len(listed)


def _with_properties(run: Run, block: Element, values: ElementReader) -> Run:
    return replace(run, properties=tuple(read_properties(block, values)))


def _run(context: Context, values: ElementReader, measurements: Element, properties: list[Element], place: int) -> Run:
    parameters: Children = {}
    for block in values.all(measurements, "parameters"):
        parameters |= values.children(block)

    def written(tag: str) -> tuple[str, int]:
        return text(parameters.get(tag)), line_of(parameters.get(tag, measurements))

    analyser, options = context.analyser(text(parameters.get("analyser")))
    moment = context.time_of_run(*written("date_time"), options)
    peaks, correlations = PeakReader(values, context, options).read(measurements)
    run = Run(
        analyser=analyser,
        time=moment.utc,
        time_is_exact=moment.doubt is None,
        peaks=peaks,
        stream=text(parameters.get("stream")) or context.placement.stream,
        cylinder=text(parameters.get("cylinder_number")),
        run_type=context.run_type(*written("run_type")),
        certificate=text(parameters.get("certificate_number")),
        ambient_pressure_kpa=context.air_pressure_kpa(
            values.number(parameters.get("ambient_pressure")), line_of(measurements)
        ),
        sampled_at=context.sampled_at(*written("sampled_at"), options),
        sampling_point=text(parameters.get("sampling_point")),
        operator=text(parameters.get("operator")),
        correlations=correlations,
        properties=tuple(each for block in properties for each in read_properties(block, values)),
        place=place,
    )
    return context.with_doubts_noted(run, line_of(measurements), options)

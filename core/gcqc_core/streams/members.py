"""Which streams the settings compare with each other, and which with a lab's spot samples."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

from gcqc_core.model.identity import content_id
from gcqc_core.model.messages import Message, message
from gcqc_core.settings.schema import Comparison, Member, Settings
from gcqc_core.streams.findings import StreamKey

Streams = Mapping[str, Collection[str]]  # of each analyser, those that have samples


@dataclass(frozen=True, eq=False)
class Pair:
    """Two members of a comparison, in the order of its list, each with its lag in seconds."""

    comparison: Comparison
    first: StreamKey
    second: StreamKey
    lags: tuple[float, float]

    @property
    def id(self) -> str:
        """The key under which its differences are stored, and the lane of its findings. Other settings give another."""
        return content_id(self.comparison.model_dump_json(), *self.first, *self.second)


def stream_meant(member: Member, streams: Streams) -> StreamKey:
    """Return a member's stream. If it names none, that is its analyser's only one, or else the one with no name."""
    known = streams.get(member.analyser, ())
    only = next(iter(known)) if len(known) == 1 else ""
    return StreamKey(member.analyser, only if member.stream is None else member.stream)


def pairs_of_members(settings: Settings, streams: Streams) -> list[Pair]:
    """List every two members of each comparison."""
    pairs = (
        Pair(
            each,
            stream_meant(one, streams),
            stream_meant(other, streams),
            (60 * one.lag_minutes, 60 * other.lag_minutes),
        )
        for each in settings.comparisons
        for one, other in combinations(each.members, 2)
    )
    return [each for each in pairs if each.first != each.second]


def partners_of(key: StreamKey, pairs: Collection[Pair]) -> Iterator[tuple[StreamKey, float]]:
    """Yield each stream that is compared with this one, and how many seconds later the same gas reaches it."""
    for each in pairs:
        if key in (each.first, each.second):
            later = each.lags[1] - each.lags[0]
            yield (each.second, later) if key == each.first else (each.first, -later)


def sampled_members(settings: Settings) -> Iterator[tuple[Member, str]]:
    """Yield each stream that names a sampling point, with that name."""
    for name, analyser in settings.analysers.items():
        if analyser.sampling_point:
            yield Member(analyser=name), analyser.sampling_point
        for stream, own in analyser.streams.items():
            if own.sampling_point not in ("", analyser.sampling_point):
                yield Member(analyser=name, stream=stream), own.sampling_point


def unmatched_note(member: Member, streams: Streams) -> Message | None:
    """Say why a member has no samples, or return None if it has some."""
    key, known = stream_meant(member, streams), sorted(streams.get(member.analyser, ()))
    if not known:
        return message("comparison.no_samples", name=member.analyser)
    names = ", ".join(each or '""' for each in known)
    return None if key.stream in known else message("comparison.no_such_stream", name=member.analyser, names=names)


def unmatched_members(settings: Settings, streams: Streams) -> Iterator[tuple[str, Message]]:
    """Yield each analyser whose comparison or spot samples cannot be checked for lack of a stream, with the reason."""
    for members in (*(each.members for each in settings.comparisons), *([m] for m, _ in sampled_members(settings))):
        for note in filter(None, (unmatched_note(each, streams) for each in members)):
            yield from ((name, note) for name in dict.fromkeys(each.analyser for each in members))

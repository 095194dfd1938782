"""What is said of one file."""

from collections import Counter
from collections.abc import Iterable

from gcqc_core.model.messages import Argument, Message, message

Line = int | str  # a text where it must name its sheet too

_OF_A_KIND = 20
_MORE = "file.more_notes"
_LONGEST_QUOTE = 60


def quoted(text: str) -> str:
    return text[:_LONGEST_QUOTE]


class Notes(list[Message]):
    def __init__(self) -> None:
        self._said: set[object] = set()
        self._more: Counter[str] = Counter()

    def at(self, line: Line, key: str, /, **arguments: Argument) -> None:
        self.append(message(key, line=line, **arguments))

    def once(self, line: Line, key: str, /, **arguments: Argument) -> None:
        """Of what is likely to hold for every run."""
        if (said := (key, frozenset(arguments.items()))) not in self._said:
            self._said.add(said)
            self.at(line, key, **arguments)

    def resume(self, earlier: Iterable[Message]) -> None:
        """Go on from what `condensed` gave for the start of the file."""
        kind = ""
        for note in earlier:
            if note.key == _MORE:
                self._more[kind] += int(note.arguments["count"])
            else:
                kind = note.key
                self._said.add((kind, frozenset(each for each in note.arguments.items() if each[0] != "line")))
                self.append(note)

    def condensed(self) -> tuple[Message, ...]:
        """Each once, and only so many of a kind: a year of runs in one file can repeat a fault many thousand times."""
        by_key: dict[str, dict[str, Message]] = {}
        for note in self:
            by_key.setdefault(note.key, {})[note.encode()] = note
        kept: list[Message] = []
        for key, distinct in by_key.items():
            kept += list(distinct.values())[:_OF_A_KIND]
            if more := max(len(distinct) - _OF_A_KIND, 0) + self._more[key]:
                kept.append(message(_MORE, count=more))
        return tuple(kept)

"""Which message a recipient is sent next, when a message is tried again or given up, and when a channel is down."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from gcqc_core.model.messages import Message

_FIRST_PAUSE, _USUAL_PAUSE, _LONGEST_PAUSE = timedelta(seconds=2), timedelta(minutes=1), timedelta(minutes=10)
_QUICK_RETRIES_FOR = timedelta(hours=1)  # for so long, a message's pauses stay at the usual
_LONGEST_ASKED_PAUSE = timedelta(days=1)
GIVEN_UP_AFTER = timedelta(days=1)


@dataclass(frozen=True)
class SendOutcome:
    """The outcome of an attempt to send."""

    problem: Message | None = None  # in words that hold no part of the channel's address
    is_refusal: bool = False  # the receiver works, but will not take this very message
    asked_pause: timedelta | None = None


@dataclass
class DeliveryProgress:
    """How far one message has got with one recipient."""

    attempts: int = 0
    first_at: datetime | None = None
    last_at: datetime | None = None
    retry_at: datetime | None = None
    problem: str | None = None  # of the last attempt, encoded

    @property
    def is_over(self) -> bool:
        """Whether the message has been delivered or given up, so that no attempt is left."""
        return self.attempts > 0 and self.retry_at is None

    @property
    def is_delivered(self) -> bool:
        """Whether the recipient has got the message."""
        return self.is_over and self.problem is None

    def note(self, time: datetime, problem: str | None, retry_at: datetime | None) -> None:
        """Count an attempt, and keep its problem and the time of the next one."""
        self.attempts, self.first_at, self.last_at = self.attempts + 1, self.first_at or time, time
        self.problem, self.retry_at = problem, retry_at


@dataclass(eq=False)
class Outgoing:
    """A message that has not reached all of its channel's recipients."""

    id: str
    subjects: frozenset[object]  # messages that share one go in order
    is_action: bool
    content: str  # JSON
    progress: dict[str | None, DeliveryProgress] = field(
        default_factory=dict
    )  # by recipient; None for a channel's only one
    is_passed_over: bool = False  # the channel works: another recipient has got it, or someone has got a later one

    def to(self, recipient: str | None) -> DeliveryProgress:
        """Return the message's progress with a recipient, beginning it if there is none."""
        return self.progress.setdefault(recipient, DeliveryProgress())


@dataclass
class Recipient:
    """How a recipient has fared lately."""

    name: str | None
    failed: set[str] = field(default_factory=set)  # the messages that have failed since its last success
    rests_until: datetime | None = None  # no message is tried again before
    asked_until: datetime | None = None  # by its own wish, none is tried at all
    recovered_at: datetime | None = None

    def next_of(self, waiting: Sequence[Outgoing], now: datetime) -> Outgoing | None:
        """Choose the message to try now, among those that no earlier one about the same incident holds up.

        A new one goes at once. So does one that failed before the recipient recovered.
        """
        if self.asked_until and now < self.asked_until:
            return None
        held, retries = set[object](), list[tuple[datetime, int]]()
        for place, each in enumerate(waiting):
            own = each.to(self.name)
            if own.is_over:
                continue
            if held.isdisjoint(each.subjects):
                if not (own.retry_at and own.last_at) or (self.recovered_at and own.last_at < self.recovered_at):
                    return each
                retries += [(own.retry_at, place)] if own.retry_at <= now else []
            held |= each.subjects
        return waiting[min(retries)[1]] if retries and not (self.rests_until and now < self.rests_until) else None

    def retry_at(self, message: Outgoing, outcome: SendOutcome, now: datetime) -> datetime | None:
        """Take note of an attempt, and return when the message is to be tried again, if ever."""
        if outcome.problem is None:
            self.recovered_at = now if self.failed else self.recovered_at
            self.failed, self.rests_until = set(), None
            return None
        own = message.to(self.name)
        self.failed.add(message.id)
        self.rests_until = now + _pause(len(self.failed) - 1, _USUAL_PAUSE)
        if outcome.asked_pause:
            self.asked_until = now + min(outcome.asked_pause, _LONGEST_ASKED_PAUSE)
        tried_for = now - (own.first_at or now)
        if outcome.is_refusal and not message.is_action:
            return None
        if (outcome.is_refusal or message.is_passed_over) and tried_for >= GIVEN_UP_AFTER:
            return None
        pause = _pause(own.attempts, _USUAL_PAUSE if tried_for < _QUICK_RETRIES_FOR else _LONGEST_PAUSE)
        return max(now + pause, self.asked_until or now)


def _pause(failures: int, longest: timedelta) -> timedelta:
    return min(_FIRST_PAUSE * (1 << min(failures, 20)), longest)


def failing_since(waiting: Sequence[Outgoing], last_sent_at: datetime | None) -> datetime | None:
    """Return since when a channel has been tried and has delivered nothing. None if nothing shows that it is down."""
    tried = (each.first_at for message in waiting if not message.is_passed_over for each in message.progress.values())
    since = min(filter(None, tried), default=None)
    return since and max(since, last_sent_at or since)

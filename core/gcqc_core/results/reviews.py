"""A person's word on a result, which stands apart from the computed verdict."""

from collections.abc import Iterable
from enum import StrEnum


class Decision(StrEnum):
    """A reviewer's decision on a result."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"


OUTDATED = "outdated"  # accepted, but judged otherwise since
UNREVIEWED = "unreviewed"
REVIEW_STATES = (UNREVIEWED, *Decision, OUTDATED)


def joint_review(states: Iterable[str | None]) -> str | None:
    """Return the review state of a result that rests on several injections.

    One rejection rejects it. Otherwise it has the state that they all share, or else is outdated.
    """
    found = set(states)
    if Decision.REJECTED in found:
        return Decision.REJECTED
    return found.pop() if len(found) == 1 else OUTDATED

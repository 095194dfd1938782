"""Users, their tokens and their sign-ins."""

from collections.abc import Iterable

from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.model.people import Token, User
from gcqc_core.model.tables import table_of


def current_users(snapshot: Snapshot) -> list[User]:
    """Fetch the users who have not been removed, in order of name."""
    return snapshot.records(User, "FROM current_users ORDER BY name")


def save_users(batch: Batch, users: Iterable[User]) -> None:
    """Store these users in place of the current ones."""
    batch.reconcile("users", table_of(User, list(users)))


def current_tokens(snapshot: Snapshot) -> list[Token]:
    """Fetch the current API tokens and sign-ins, the oldest first. Some may have expired since they were stored."""
    return snapshot.records(Token, "FROM current_tokens ORDER BY record")


def save_tokens(batch: Batch, tokens: Iterable[Token]) -> None:
    """Store these API tokens and sign-ins in place of the current ones."""
    batch.reconcile("tokens", table_of(Token, list(tokens)))


def sign_in_addresses(snapshot: Snapshot) -> list[tuple[str, str]]:
    """Fetch each user with each address that they have ever signed in from."""
    return snapshot.rows("SELECT DISTINCT holder, label FROM tokens WHERE is_sign_in")

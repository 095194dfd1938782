"""Who acts and what they may do: roles, users, their tokens, and the caller of a request."""

import json
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Self

from gcqc_core.model.messages import GcqcError

CALLER_HEADER = "x-gcqc-caller"


class Role(StrEnum):
    """A level of rights. Each may do all that the ones before it may."""

    VIEWER = "viewer"
    ENGINEER = "engineer"
    ADMIN = "admin"


class NotAllowedError(GcqcError):
    """A refusal because the actor's role is too low."""


@dataclass(frozen=True)
class Actor:
    """Whoever does something: the name for the audit trail, and the role that says what is allowed."""

    name: str
    role: Role

    def may(self, role: Role) -> bool:
        """Tell whether the actor has this role or a higher one."""
        return list(Role).index(self.role) >= list(Role).index(role)

    def require(self, role: Role) -> None:
        """Raise `NotAllowedError` unless the actor has this role or a higher one."""
        if not self.may(role):
            raise NotAllowedError(f"user.needs_{role}", name=self.name)


SYSTEM = Actor("gcqc", Role.ADMIN)  # of what no person asked for


@dataclass(frozen=True)
class User:
    """A stored account. One with no password hash cannot sign in by password."""

    name: str
    role: str
    password_hash: str | None

    @property
    def actor(self) -> Actor:
        """The user's name and role, as use cases take them."""
        return Actor(self.name, Role(self.role))


@dataclass(frozen=True)
class Token:
    """An API token or a sign-in. Only the hash of its secret is kept."""

    id: str
    holder: str
    is_sign_in: bool
    secret_sha256: str
    label: str
    issued_at: datetime
    expires_at: datetime | None

    def holds_at(self, now: datetime) -> bool:
        """Tell whether the token has not yet expired at that time."""
        return self.expires_at is None or now < self.expires_at


def name_key(name: str) -> str:
    """Return the form in which user names are compared: their case does not count."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


@dataclass(frozen=True)
class Caller:
    """Who a request comes from.

    The service's `AccessMiddleware` writes it into `CALLER_HEADER`, after removing any that the client sent.
    """

    actor: Actor
    is_signed_in: bool = False  # on our own page, and so able to sign out

    def encode(self) -> str:
        """Return the JSON that goes into `CALLER_HEADER`."""
        return json.dumps([self.actor.name, self.actor.role, self.is_signed_in])

    @classmethod
    def of(cls, headers: Mapping[str, str]) -> Self:
        """Read the caller from a request's headers."""
        name, role, is_signed_in = json.loads(headers[CALLER_HEADER])
        return cls(Actor(name, Role(role)), is_signed_in)

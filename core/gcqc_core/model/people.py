"""Who acts, and what they may do."""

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
    """Each may do all that the ones before it may."""

    VIEWER = "viewer"
    ENGINEER = "engineer"
    ADMIN = "admin"


class NotAllowedError(GcqcError):
    """The actor's role is too low."""


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return list(Role).index(self.role) >= list(Role).index(role)

    def require(self, role: Role) -> None:
        if not self.may(role):
            raise NotAllowedError(f"user.needs_{role}", name=self.name)


SYSTEM = Actor("gcqc", Role.ADMIN)  # of what no person asked for


@dataclass(frozen=True)
class User:
    name: str
    role: str
    password_hash: str | None

    @property
    def actor(self) -> Actor:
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
        return self.expires_at is None or now < self.expires_at


def name_key(name: str) -> str:
    """Names match whatever their case."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


# SECTION Who a request comes from. The service's guard writes this header, after removing any that the client sent.


@dataclass(frozen=True)
class Caller:
    actor: Actor
    is_signed_in: bool = False  # on our own page, and so able to sign out

    def encode(self) -> str:
        return json.dumps([self.actor.name, self.actor.role, self.is_signed_in])

    @classmethod
    def of(cls, headers: Mapping[str, str]) -> Self:
        name, role, is_signed_in = json.loads(headers[CALLER_HEADER])
        return cls(Actor(name, Role(role)), is_signed_in)

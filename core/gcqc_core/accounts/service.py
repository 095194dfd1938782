"""The use cases of users, sign-ins and API tokens."""

import hashlib
import secrets
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from gcqc_core.accounts.queries import current_tokens, current_users, save_tokens, save_users, sign_in_addresses
from gcqc_core.accounts.throttle import Throttle
from gcqc_core.db.batch import Batch
from gcqc_core.db.clock import Clock
from gcqc_core.db.database import Database
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import SYSTEM, Actor, Role, Token, User, name_key
from gcqc_core.settings.schema import Settings

SHORTEST_PASSWORD = 10
_LONGEST_NAME = 100
_HASHER = PasswordHasher()
_HASHING = threading.Lock()  # each hash takes 64 MB


@dataclass(frozen=True)
class _Roll:
    users: dict[str, User]  # by `name_key`
    tokens: dict[str, Token]  # by the hash of the secret


class Accounts:
    """Every request asks who is there, so the answer comes from memory. This process is the only one that writes."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._changing, self._throttle = threading.Lock(), Throttle()
        with database.read() as snapshot:
            self._roll = _Roll(
                {name_key(each.name): each for each in current_users(snapshot)},
                {each.secret_sha256: each for each in current_tokens(snapshot)},
            )
            self._known_addresses = {(name_key(name), where) for name, where in sign_in_addresses(snapshot)}

    @property
    def has_users(self) -> bool:
        return bool(self._roll.users)

    def has_sign_in(self, settings: Settings) -> bool:
        """Whether people must say who they are, by a password or through a proxy."""
        return self.has_users or settings.access.proxy is not None

    def named(self, name: str) -> Actor | None:
        user = self._roll.users.get(name_key(name))
        return user.actor if user else None

    def holder(self, secret: str, *, is_sign_in: bool) -> Actor | None:
        """With the role that they have now."""
        token = self._roll.tokens.get(_sha256(secret))
        is_good = token and token.is_sign_in == is_sign_in and token.holds_at(self._clock())
        return self.named(token.holder) if token and is_good else None

    def listed(self, actor: Actor) -> tuple[list[User], list[Token]]:
        actor.require(Role.ADMIN)
        roll, now = self._roll, self._clock()
        users = [roll.users[key] for key in sorted(roll.users)]
        return users, [each for each in roll.tokens.values() if each.holds_at(now)]

    def add_user(self, name: str, role: Role, password: str | None, actor: Actor) -> None:
        actor.require(Role.ADMIN)
        if not is_usable_name(name):
            raise GcqcError("user.bad_name", most=_LONGEST_NAME)
        user = User(name, role, None if password is None else _hashed(password))
        with self._changed(actor) as (batch, roll):
            if roll.users.setdefault(name_key(name), user) is not user:
                raise GcqcError("user.exists", name=name)
            batch.audit("user_added", user=name, role=role)

    def set_role(self, name: str, role: Role, actor: Actor) -> None:
        actor.require(Role.ADMIN)
        with self._changed(actor) as (batch, roll):
            user = _known(roll, name)
            roll.users[name_key(name)] = replace(user, role=role)
            batch.audit("role_changed", user=user.name, role=role, was=user.role)

    def set_password(self, name: str, password: str, actor: Actor) -> None:
        """It ends the user's sign-ins. Their API tokens stay."""
        actor.require(Role.ADMIN)
        hashed = _hashed(password)
        with self._changed(actor) as (batch, roll):
            user = _known(roll, name)
            roll.users[name_key(name)] = replace(user, password_hash=hashed)
            _end(roll, [each for each in roll.tokens.values() if each.holder == user.name and each.is_sign_in])
            batch.audit("password_changed", user=user.name)
        self._throttle.forgive(name_key(name))

    def remove_user(self, name: str, actor: Actor, *, may_be_the_last: bool = False) -> None:
        """Remove a user. With the last one goes sign-in, so that must be meant."""
        actor.require(Role.ADMIN)
        with self._changed(actor) as (batch, roll):
            user = _known(roll, name)
            del roll.users[name_key(name)]
            if not roll.users and not may_be_the_last:
                raise GcqcError("user.is_the_last", name=user.name)
            _end(roll, [each for each in roll.tokens.values() if each.holder == user.name])
            batch.audit("user_removed", user=user.name)

    def issue_token(self, name: str, label: str, lifetime: timedelta | None, actor: Actor) -> tuple[Token, str]:
        """With its secret, which cannot be had again."""
        actor.require(Role.ADMIN)
        with self._changed(actor) as (batch, roll):
            token, secret = _issue(batch, roll, _known(roll, name), lifetime, label=label)
            until = token.expires_at and token.expires_at.isoformat()
            batch.audit("token_issued", user=token.holder, token=token.id, label=label, until=until)
        return token, secret

    def revoke(self, token_id: str, actor: Actor) -> None:
        actor.require(Role.ADMIN)
        with self._changed(actor) as (batch, roll):
            token = next((each for each in roll.tokens.values() if each.id == token_id), None)
            if token is None:
                raise GcqcError("user.no_such_token", id=token_id)
            _end(roll, [token])
            batch.audit("token_revoked", user=token.holder, token=token.id)

    def sign_in(self, name: str, password: str, address: str, lifetime: timedelta) -> str:
        """Returns the secret. An unknown name gets the same answer as a wrong password, after the same time."""
        key = name_key(name)
        self._throttle.admit(key, address, self._clock(), is_known_address=(key, address) in self._known_addresses)
        user = self._roll.users.get(key)
        if not _matches(user.password_hash if user else None, password) or user is None:
            raise GcqcError("user.wrong_password")
        with self._changed(user.actor) as (batch, roll):
            if roll.users.get(key) != user:  # changed or removed in the meantime
                raise GcqcError("user.wrong_password")
            token, secret = _issue(batch, roll, user, lifetime, label=address, is_sign_in=True)
            batch.audit("signed_in", token=token.id, address=address)
        self._throttle.forgive(key, address)
        self._known_addresses.add((key, address))
        return secret

    def sign_out(self, secret: str) -> None:
        if actor := self.holder(secret, is_sign_in=True):
            with self._changed(actor) as (batch, roll):
                if token := roll.tokens.pop(_sha256(secret), None):
                    batch.audit("signed_out", token=token.id)

    @contextmanager
    def _changed(self, actor: Actor) -> Iterator[tuple[Batch, _Roll]]:
        """A copy to change, which takes effect once it is stored."""
        with self._changing:
            with self._database.write(actor.name, self._clock()) as batch:
                tokens = {key: each for key, each in self._roll.tokens.items() if each.holds_at(batch.now)}
                roll = _Roll(dict(self._roll.users), tokens)
                yield batch, roll
                save_users(batch, roll.users.values())
                save_tokens(batch, roll.tokens.values())
            self._roll = roll


def is_usable_name(name: str) -> bool:
    is_plain = name == name.strip() and name.isprintable() and 0 < len(name) <= _LONGEST_NAME
    return is_plain and name_key(name) != SYSTEM.name


def _known(roll: _Roll, name: str) -> User:
    if name_key(name) not in roll.users:
        raise GcqcError("user.no_such", name=name)
    return roll.users[name_key(name)]


def _issue(
    batch: Batch, roll: _Roll, user: User, lifetime: timedelta | None, *, label: str, is_sign_in: bool = False
) -> tuple[Token, str]:
    secret, until = f"gcqc_{secrets.token_urlsafe(32)}", batch.now + lifetime if lifetime else None
    token = Token(secrets.token_hex(4), user.name, is_sign_in, _sha256(secret), label, batch.now, until)
    roll.tokens[token.secret_sha256] = token
    return token, secret


def _end(roll: _Roll, tokens: list[Token]) -> None:
    for each in tokens:
        del roll.tokens[each.secret_sha256]


def _sha256(secret: str) -> str:
    """A secret of 256 random bits needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _typed(password: str) -> bytes:
    """Keyboards differ in how they compose a letter such as й."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _hashed(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise GcqcError("user.short_password", least=SHORTEST_PASSWORD)
    with _HASHING:
        return _HASHER.hash(_typed(password))


@cache
def _decoy() -> str:
    return _hashed(secrets.token_hex())


def _matches(hashed: str | None, password: str) -> bool:
    decoy = _decoy()
    with _HASHING:
        try:
            return _HASHER.verify(hashed or decoy, _typed(password))
        except (VerificationError, InvalidHashError):
            return False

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
_HASH_LOCK = threading.Lock()  # each hash takes 64 MB


@dataclass(frozen=True)
class _Registry:
    users: dict[str, User]  # by `name_key`
    tokens: dict[str, Token]  # by the hash of the secret


class Accounts:
    """A site's users, sign-ins and API tokens.

    Every request asks who is there, so the answer comes from memory. This process is the only one that writes.
    """

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._edit_lock, self._throttle = threading.Lock(), Throttle()
        with database.read() as snapshot:
            self._registry = _Registry(
                {name_key(each.name): each for each in current_users(snapshot)},
                {each.secret_sha256: each for each in current_tokens(snapshot)},
            )
            self._known_addresses = {(name_key(name), where) for name, where in sign_in_addresses(snapshot)}

    @property
    def has_users(self) -> bool:
        """Whether the site has at least one user."""
        return bool(self._registry.users)

    @property
    def has_admin(self) -> bool:
        """Whether any user is an admin."""
        return any(each.role == Role.ADMIN for each in self._registry.users.values())

    def has_sign_in(self, settings: Settings) -> bool:
        """Tell whether people must say who they are, by a password or through a proxy."""
        return self.has_users or settings.access.proxy is not None

    def named(self, name: str) -> Actor | None:
        """Return the user of this name, whatever its case, as an actor, or None if there is none."""
        user = self._registry.users.get(name_key(name))
        return user.actor if user else None

    def holder(self, secret: str, *, is_sign_in: bool) -> Actor | None:
        """Return who holds a sign-in or an API token, with the role that they have now.

        It is None if the secret is unknown, has expired or is of the other kind.
        """
        token = self._registry.tokens.get(_sha256(secret))
        is_good = token and token.is_sign_in == is_sign_in and token.holds_at(self._clock())
        return self.named(token.holder) if token and is_good else None

    def listed(self, actor: Actor) -> tuple[list[User], list[Token]]:
        """Return the users in order of name, and the tokens and sign-ins that have not expired. Only an admin may."""
        actor.require(Role.ADMIN)
        registry, now = self._registry, self._clock()
        users = [registry.users[key] for key in sorted(registry.users)]
        return users, [each for each in registry.tokens.values() if each.holds_at(now)]

    def add_user(self, name: str, role: Role, password: str | None, actor: Actor) -> None:
        """Add a user, who cannot sign in by password if given none. Only an admin may."""
        actor.require(Role.ADMIN)
        if not is_usable_name(name):
            raise GcqcError("user.bad_name", most=_LONGEST_NAME)
        user = User(name, role, None if password is None else _hash_password(password))
        with self._editing(actor) as (batch, registry):
            if registry.users.setdefault(name_key(name), user) is not user:
                raise GcqcError("user.exists", name=name)
            batch.audit("user_added", user=name, role=role)

    def set_role(self, name: str, role: Role, actor: Actor, *, keeps_an_admin: bool = False) -> None:
        """Change a user's role, which holds at once for their sign-ins and tokens too. Only an admin may."""
        actor.require(Role.ADMIN)
        with self._editing(actor) as (batch, registry):
            user = _require_user(registry, name)
            registry.users[name_key(name)] = replace(user, role=role)
            if keeps_an_admin:
                _require_admin(registry)
            batch.audit("role_changed", user=user.name, role=role, was=user.role)

    def set_password(self, name: str, password: str, actor: Actor) -> None:
        """Change a user's password, and end their sign-ins. Their API tokens stay. Only an admin may."""
        actor.require(Role.ADMIN)
        self._store_password(name, password, actor)

    def change_own_password(self, old: str, new: str, actor: Actor) -> None:
        """Change the actor's password, given the old one, and end their sign-ins. Wrong guesses are counted."""
        key = name_key(actor.name)
        self._throttle.admit(key, f"user {key}", self._clock(), is_known_address=True)
        user = self._registry.users.get(key)
        if not _password_matches(user.password_hash if user else None, old):
            raise GcqcError("user.wrong_old_password")
        self._store_password(actor.name, new, actor)

    def _store_password(self, name: str, password: str, actor: Actor) -> None:
        hashed = _hash_password(password)
        with self._editing(actor) as (batch, registry):
            user = _require_user(registry, name)
            registry.users[name_key(name)] = replace(user, password_hash=hashed)
            _drop_tokens(
                registry, [each for each in registry.tokens.values() if each.holder == user.name and each.is_sign_in]
            )
            batch.audit("password_changed", user=user.name)
        self._throttle.forgive(name_key(name))

    def remove_user(
        self, name: str, actor: Actor, *, may_be_the_last: bool = False, keeps_an_admin: bool = False
    ) -> None:
        """Remove a user with their sign-ins and tokens. Only an admin may.

        With the last user goes sign-in, so that must be meant.
        """
        actor.require(Role.ADMIN)
        with self._editing(actor) as (batch, registry):
            user = _require_user(registry, name)
            del registry.users[name_key(name)]
            if keeps_an_admin:
                _require_admin(registry)
            if not registry.users and not may_be_the_last:
                raise GcqcError("user.is_the_last", name=user.name)
            _drop_tokens(registry, [each for each in registry.tokens.values() if each.holder == user.name])
            batch.audit("user_removed", user=user.name)

    def issue_token(self, name: str, label: str, lifetime: timedelta | None, actor: Actor) -> tuple[Token, str]:
        """Issue an API token to a user, and return it with its secret, which cannot be had again. Only an admin may."""
        actor.require(Role.ADMIN)
        with self._editing(actor) as (batch, registry):
            token, secret = _issue(batch, registry, _require_user(registry, name), lifetime, label=label)
            until = token.expires_at and token.expires_at.isoformat()
            batch.audit("token_issued", user=token.holder, token=token.id, label=label, until=until)
        return token, secret

    def revoke(self, token_id: str, actor: Actor) -> None:
        """End an API token or a sign-in by its id. Only an admin may."""
        actor.require(Role.ADMIN)
        with self._editing(actor) as (batch, registry):
            token = next((each for each in registry.tokens.values() if each.id == token_id), None)
            if token is None:
                raise GcqcError("user.no_such_token", id=token_id)
            _drop_tokens(registry, [token])
            batch.audit("token_revoked", user=token.holder, token=token.id)

    def sign_in(self, name: str, password: str, address: str, lifetime: timedelta) -> str:
        """Check a name and password, and return the secret of a new sign-in.

        An unknown name gets the same answer as a wrong password, after the same time.
        """
        key = name_key(name)
        self._throttle.admit(key, address, self._clock(), is_known_address=(key, address) in self._known_addresses)
        user = self._registry.users.get(key)
        if not _password_matches(user.password_hash if user else None, password) or user is None:
            raise GcqcError("user.wrong_password")
        with self._editing(user.actor) as (batch, registry):
            if registry.users.get(key) != user:  # changed or removed in the meantime
                raise GcqcError("user.wrong_password")
            token, secret = _issue(batch, registry, user, lifetime, label=address, is_sign_in=True)
            batch.audit("signed_in", token=token.id, address=address)
        self._throttle.forgive(key, address)
        self._known_addresses.add((key, address))
        return secret

    def sign_out(self, secret: str) -> None:
        """End the sign-in that has this secret, if there is one."""
        if actor := self.holder(secret, is_sign_in=True):
            with self._editing(actor) as (batch, registry):
                if token := registry.tokens.pop(_sha256(secret), None):
                    batch.audit("signed_out", token=token.id)

    @contextmanager
    def _editing(self, actor: Actor) -> Iterator[tuple[Batch, _Registry]]:
        """Yield a batch and a copy of the users and tokens to change, which takes effect once it is stored."""
        with self._edit_lock:
            with self._database.write(actor.name, self._clock()) as batch:
                tokens = {key: each for key, each in self._registry.tokens.items() if each.holds_at(batch.now)}
                registry = _Registry(dict(self._registry.users), tokens)
                yield batch, registry
                save_users(batch, registry.users.values())
                save_tokens(batch, registry.tokens.values())
            self._registry = registry


def is_usable_name(name: str) -> bool:
    """Tell whether a user may have this name: printable, unpadded, neither empty nor too long, and not gcqc's own."""
    is_plain = name == name.strip() and name.isprintable() and 0 < len(name) <= _LONGEST_NAME
    return is_plain and name_key(name) != SYSTEM.name


def _require_admin(registry: _Registry) -> None:
    if not any(each.role == Role.ADMIN and each.password_hash for each in registry.users.values()):
        raise GcqcError("user.last_admin")


def _require_user(registry: _Registry, name: str) -> User:
    if name_key(name) not in registry.users:
        raise GcqcError("user.no_such", name=name)
    return registry.users[name_key(name)]


def _issue(
    batch: Batch, registry: _Registry, user: User, lifetime: timedelta | None, *, label: str, is_sign_in: bool = False
) -> tuple[Token, str]:
    secret, until = f"gcqc_{secrets.token_urlsafe(32)}", batch.now + lifetime if lifetime else None
    token = Token(secrets.token_hex(4), user.name, is_sign_in, _sha256(secret), label, batch.now, until)
    registry.tokens[token.secret_sha256] = token
    return token, secret


def _drop_tokens(registry: _Registry, tokens: list[Token]) -> None:
    for each in tokens:
        del registry.tokens[each.secret_sha256]


def _sha256(secret: str) -> str:
    """Hash a token's secret. One of 256 random bits needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _password_bytes(password: str) -> bytes:
    """Normalise and encode a password, since keyboards differ in how they compose a letter such as й."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _hash_password(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise GcqcError("user.short_password", least=SHORTEST_PASSWORD)
    with _HASH_LOCK:
        return _HASHER.hash(_password_bytes(password))


@cache
def _decoy_hash() -> str:
    return _hash_password(secrets.token_hex())


def _password_matches(hashed: str | None, password: str) -> bool:
    decoy = _decoy_hash()
    with _HASH_LOCK:
        try:
            return _HASHER.verify(hashed or decoy, _password_bytes(password))
        except (VerificationError, InvalidHashError):
            return False

"""Who a request comes from. The service's guard writes this header, after removing any that the client sent."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from gcqc_core.model.people import Actor, Role

HEADER = "x-gcqc-caller"


@dataclass(frozen=True)
class Caller:
    actor: Actor
    is_signed_in: bool = False  # on our own page, and so able to sign out

    def encode(self) -> str:
        return json.dumps([self.actor.name, self.actor.role, self.is_signed_in])

    @classmethod
    def of(cls, headers: Mapping[str, str]) -> Self:
        name, role, is_signed_in = json.loads(headers[HEADER])
        return cls(Actor(name, Role(role)), is_signed_in)

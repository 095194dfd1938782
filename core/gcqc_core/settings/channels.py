"""Where messages go. A channel's address holds its secrets, so it is never part of what is stored or shown."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainSerializer, SecretStr

from gcqc_core.settings.fields import Section

VARIABLE = re.compile(r"\$\{(\w+)\}")
_HIDDEN = "hidden://"


def _address(url: SecretStr) -> SecretStr:
    if not re.match(r"[A-Za-z][\w+-]*://", url.get_secret_value()) and not VARIABLE.match(url.get_secret_value()):
        raise ValueError("write an address such as 'https://host/hook' or 'mailtos://…', or '${NAME}' of a variable")
    return url


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s?#@]+", url):
        raise ValueError("write the address at which people open gcqc, such as 'https://gcqc.example.org'")
    return url.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]


_SecretAddress = Annotated[SecretStr, Field(strict=False), AfterValidator(_address), PlainSerializer(lambda _: _HIDDEN)]


class Heartbeat(Section):
    url: _SecretAddress
    seconds: float = Field(default=60.0, ge=1, le=86_400)


class Channel(Section):
    url: _SecretAddress
    name: str | None = Field(default=None, min_length=1)
    analysers: list[str] | None = Field(default=None, min_length=1)
    severity: Literal["warning", "action"] = "warning"  # the least that it is told of
    language: Literal["en", "ru"] | None = None

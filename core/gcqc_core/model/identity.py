"""Ids that derive from content, so that the same data gets the same id on any site and in any order."""

import hashlib
import json

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=str).encode


def content_id(*parts: object) -> str:
    """Return 80 bits of SHA-256 over the parts as JSON, in hexadecimal.

    A collision among a billion runs has odds below one in a million.
    """
    return hashlib.sha256(_encode(parts).encode()).hexdigest()[:20]

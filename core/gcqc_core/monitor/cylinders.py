"""Register a cylinder, correct one, or withdraw one."""

import hashlib
from dataclasses import dataclass, replace

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.runs import cylinder_key
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.store import decisions, judging, originals
from gcqc_core.store.batch import Batch


@dataclass(frozen=True)
class Registration:
    version: int | None  # None if the cylinder was already registered just so
    runs: int  # how many moments of its use were judged again


def register(batch: Batch, rules: Rules, cylinder: Cylinder, certificate: bytes | None, reason: str) -> Registration:
    key = cylinder_key(cylinder.number)
    if cylinder.certified_on and cylinder.expires_on and cylinder.expires_on < cylinder.certified_on:
        raise GcqcError("cylinder.dates_reversed", date=cylinder.certified_on.isoformat())
    known = rules.cylinders.get(key)
    if known == cylinder:
        return Registration(None, 0)
    if known and not reason.strip():
        raise GcqcError("cylinder.needs_reason", cylinder=cylinder.number)
    sha256 = None
    if certificate is not None:
        sha256 = hashlib.sha256(certificate).hexdigest()
        originals.save_originals(batch, {sha256: certificate}, {})
    version = decisions.save_cylinder(batch, cylinder, sha256, reason)
    batch.audit(
        "cylinder_registered",
        cylinder=cylinder.number, use=cylinder.use, version=version, sha256=sha256, reason=reason,
        changes=cylinder.differences(known) if known else {},
    )  # fmt: skip
    return Registration(version, _judge_again(batch, rules, key))


def withdraw(batch: Batch, rules: Rules, number: str, reason: str) -> int:
    require_reason(reason)
    if (known := rules.cylinders.get(key := cylinder_key(number))) is None:
        raise GcqcError("cylinder.not_registered", cylinder=number)
    decisions.withdraw_cylinder(batch, key)
    batch.audit("cylinder_withdrawn", cylinder=known.number, reason=reason)
    return _judge_again(batch, rules, key)


def _judge_again(batch: Batch, rules: Rules, key: str) -> int:
    moments = judging.moments_of_cylinder(batch, key)
    judge(batch, replace(rules, cylinders=decisions.current_cylinders(batch)), moments)
    return len(moments)

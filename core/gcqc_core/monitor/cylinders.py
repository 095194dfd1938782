"""Register a cylinder or its refill, correct one, or withdraw one."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow.compute as pc

from gcqc_core.model.cylinders import ALWAYS, Cylinder, Cylinders
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.runs import cylinder_key
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.store import decisions, judging, originals
from gcqc_core.store.batch import Batch


@dataclass(frozen=True)
class Registration:
    version: int | None  # None if the cylinder was already registered just so
    runs: int = 0  # how many moments of its use were judged again
    since: datetime | None = None  # of a refill: earlier runs keep the certificate before it


def register(
    batch: Batch, rules: Rules, cylinder: Cylinder, certificate: bytes | None, reason: str, corrects: int | None
) -> Registration:
    """Store a filling. It `corrects` a version, or none if that is 0. With None, its number and dates tell."""
    key, known = cylinder_key(cylinder.number), rules.cylinders
    fillings = {each.version: each for _, each in known.periods(key)}
    if corrects and corrects not in fillings:
        raise GcqcError("cylinder.changed_meanwhile", cylinder=cylinder.number)
    old = known.corrected_by(cylinder) if corrects is None else fillings.get(corrects)
    if old == cylinder:
        return Registration(None)
    if fillings and not reason.strip():
        raise GcqcError("cylinder.needs_reason", cylinder=cylinder.number)
    _check_dates(cylinder, old, list(fillings.values()), known)
    sha256 = None
    if certificate is not None:
        sha256 = hashlib.sha256(certificate).hexdigest()
        originals.save_originals(batch, {sha256: certificate}, {})
    version = decisions.save_cylinder(batch, cylinder, old.version if old else 0, sha256, reason)
    is_refill = bool(fillings) and old is None
    batch.audit(
        "cylinder_refilled" if is_refill else "cylinder_registered",
        cylinder=cylinder.number, certificate=cylinder.certificate, use=cylinder.use, version=version, sha256=sha256,
        reason=reason, changes=cylinder.differences(old) if old else {},
        **{"starts_at": known.start_of(cylinder).isoformat()} if is_refill else {},
    )  # fmt: skip
    is_first = all(known.start_of(cylinder) < known.start_of(each) for each in fillings.values() if each is not old)
    return Registration(version, _judge_again(batch, rules, key), None if is_first else known.start_of(cylinder))


def _check_dates(new: Cylinder, old: Cylinder | None, fillings: list[Cylinder], known: Cylinders) -> None:
    if new.certified_on and new.expires_on and new.expires_on < new.certified_on:
        raise GcqcError("cylinder.dates_reversed", date=new.certified_on.isoformat())
    if fillings and old is not fillings[0] and known.start_of(new) == ALWAYS:
        raise GcqcError("cylinder.refill_undated")
    if any(known.start_of(each) == known.start_of(new) for each in fillings if each is not old):
        raise GcqcError("cylinder.same_start", cylinder=new.number)


def withdraw(batch: Batch, rules: Rules, number: str, reason: str, version: int | None) -> int:
    require_reason(reason)
    if (known := rules.cylinders.get(key := cylinder_key(number))) is None:
        raise GcqcError("cylinder.not_registered", cylinder=number)
    versions, refills = [each.version for _, each in rules.cylinders.periods(key)], rules.cylinders.refills(key)
    if version and version not in versions:
        raise GcqcError("cylinder.no_such_version", cylinder=number, versions=", ".join(map(str, versions)))
    if version == versions[0] and refills:
        first_use = pc.min(judging.moments_of_cylinder(batch, key)["time"]).as_py()
        if first_use and first_use < refills[0]:
            raise GcqcError("cylinder.first_is_needed")
    decisions.withdraw_cylinder(batch, key, version)
    batch.audit("cylinder_withdrawn", cylinder=known.number, version=version, reason=reason)
    return _judge_again(batch, rules, key)


def _judge_again(batch: Batch, rules: Rules, key: str) -> int:
    moments = judging.moments_of_cylinder(batch, key)
    judge(batch, replace(rules, cylinders=decisions.current_cylinders(batch, rules.settings.time_zone)), moments)
    return len(moments)

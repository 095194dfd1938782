"""The chain and the digests, worked out again from the recipes in docs/audit.md."""

import hashlib
import json
import struct
from datetime import UTC, datetime, timedelta

from support import day, injection, sample


def compact(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


def integers(numbers):
    return b"".join(struct.pack("<q", number) for number in numbers)


def streams(values):
    present = bytes(value is not None for value in values)
    values = [value for value in values if value is not None]
    if isinstance(values[0], str):
        return [present, integers(len(value.encode()) for value in values), "".join(values).encode()]
    if isinstance(values[0], float):
        return [present, struct.pack(f"<{len(values)}d", *values)]
    if isinstance(values[0], datetime):
        values = [(value - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) for value in values]
    return [present, integers(values)]


def digest(names, rows):
    columns = sorted(zip(names, zip(*rows, strict=True), strict=True))
    parts = [
        [name, position, hashlib.sha256(stream).hexdigest()]
        for name, values in columns
        if any(value is not None for value in values)
        for position, stream in enumerate(streams(values))
    ]
    return hashlib.sha256(compact(parts)).hexdigest()


def work(bench):
    bench.add(sample(day(0), operator="Смена 1"), *(injection(day(1, 5 * i)) for i in range(3)))
    bench.register()
    bench.restart()
    bench.configure("[analysers.GC]\nother_components = { water = 0.2 }")


def test_each_entry_is_chained_to_the_one_before(bench):
    work(bench)
    head, entries = "0" * 64, bench.export("audit")
    for number, entry in enumerate(entries, 1):
        time = datetime.fromisoformat(entry["time"]).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        content = hashlib.sha256(compact([time, entry["actor"], entry["action"], entry["detail"]])).hexdigest()
        head = hashlib.sha256(compact([head, number, content])).hexdigest()
        assert (entry["sequence"], entry["hash"]) == (number, head)
    actions = [entry["action"] for entry in entries if entry["action"] != "batch"]
    assert actions == ["rules_adopted", "file_stored", "cylinder_registered", "rules_adopted"]


def test_each_batch_leaves_a_digest_of_its_runs_peaks_and_findings(bench):
    work(bench)
    seals = [json.loads(entry["detail"]) for entry in bench.export("audit", action="batch")]
    for table in ("runs", "peaks", "findings"):
        names = [name for name, *_ in bench.sql(f"DESCRIBE {table}")]
        sealed = {seal["batch"]: seal["tables"][table] for seal in seals if table in seal["tables"]}
        assert sealed.keys() == {batch for (batch,) in bench.sql(f"SELECT batch FROM {table}")} != set()
        for batch, stated in sealed.items():
            rows = bench.sql(f"FROM {table} WHERE batch = {batch} ORDER BY record")
            assert stated[:2] == [len(rows), digest(names, rows)]


def test_a_new_judgement_leaves_the_old_one_on_record_under_its_own_rules(bench):
    work(bench)
    sums = bench.sql(
        "SELECT limit_low, settings LIKE '%water%' FROM findings JOIN batches USING (batch) "
        "JOIN rules ON version = rules_version WHERE check_id = 'sum' ORDER BY findings.record"
    )
    assert sums == [(95, False), (97, False), (96.8, True)]  # a lab's limits hold until a sample comes
    assert [each["limit_low"] for each in bench.export("findings", check="sum")] == [96.8]

"""The HTTP API and the metrics of a real service."""

import json
import os
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from urllib.parse import quote, urlencode

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gcqc_outputs.names import TABLES
from receivers import free_port
from support import (
    GAS,
    ROOT,
    Service,
    calibration,
    certificate,
    control,
    day,
    document,
    drop,
    eventually,
    gcqc,
    needs_program,
    peak,
    properties,
    run,
    sample,
)  # fmt: skip


def measured(time, methane=90.2):
    peaks = (peak(name, x, 100, 1000 * x) for name, x in (GAS | {"methane": methane}).items())
    return run(time, *peaks) + properties(wobbe_index=50)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    work = tmp_path_factory.mktemp("api")
    drop(work / "site" / "gcqc.toml", f'[[channels]]\nname = "down"\nurl = "http://127.0.0.1:{free_port()}"'.encode())
    gcqc("cylinder", "add", drop(work / "c.xml", certificate()), "--use", "calibration", "--site", work / "site")
    for name in ("GC", 'Линия "2"'):
        at_one_time = [measured(day(1), 90 + n / 10) for n in range(4)]
        blocks = [calibration(day(0)), *at_one_time, control(day(2)), measured(day(3)), measured(day(4), 70)]
        drop(work / "feed" / name / "a.xml", document(*blocks))
        drop(work / "feed" / name / "b.xml", document(sample(day(-1))))
    gcqc("import", work / "feed", "--site", work / "site")
    with Service(work / "site", "serve") as service:
        service.tokens = {}
        for role in ("viewer", "engineer"):
            service.user("add", role, "--role", role, "--no-password")
            service.tokens[role] = f"Bearer {service.user('token', role).strip()}"
        yield service


def ask(service, path, method="GET", body=None, role="viewer", **parameters):
    headers = {"Authorization": service.tokens.get(role, ""), "Content_Type": "application/json"}
    answer = service.ask(f"/api/v1/{quote(path)}?{urlencode(parameters)}", method, body, **headers)
    assert answer.getheader("Content-Type") == "application/json"
    return answer.status, json.loads(answer.body)


def pages(service, table, **parameters):
    while True:
        status, page = ask(service, table, **parameters)
        assert status == 200, page
        yield page["items"]
        if not page["next"]:
            return
        parameters["cursor"] = page["next"]


@pytest.mark.parametrize("table", TABLES)
def test_the_pages_make_up_the_export(service, table):
    limits = {"files": 1, "runs": 3, "incidents": 1, "costs": 1, "audit": 4, "recalculated": 50, "properties": 50}
    limit = limits.get(table, 13)
    found = list(pages(service, table, limit=limit))
    rows = [row for page in found for row in page]
    assert rows == service.export(table)[: len(rows) if table == "audit" else None]  # deliveries go on being tried
    assert all(len(page) == limit for page in found[:-1])
    assert len(found) > 1 or table == "reviews"


def test_filters(service):
    (rows,) = pages(service, "runs", **{"analyser": 'Линия "2"', "from": "2024-01-03", "to": "2024-01-04"})
    assert [(each["analyser"], each["time"]) for each in rows] == [
        ('Линия "2"', "2024-01-03T06:00:00Z"), ('Линия "2"', "2024-01-04T06:00:00Z")
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("path", "parameters", "status", "words"),
    [
        ("runs", {"analyzer": "GC"}, 400, "analyzer"),
        ("runs", {"analyser": "gc"}, 404, "GC"),
        ("runs", {"from": "yesterday"}, 400, "2024-01-31"),
        ("runs", {"limit": 0}, 400, "limit"),
        ("runs", {"cursor": "x"}, 400, "not one that gcqc gave"),
        ("costs", {"incident": "x"}, 404, "x"),
        ("users", {}, 404, "Not Found"),
        ("runs", {"role": "nobody"}, 401, "API token"),
    ],
)
def test_errors_are_json(service, path, parameters, status, words):
    found, answer = ask(service, path, **parameters)
    assert (found, words in answer["error"]) == (status, True)


def test_the_fleet(service):
    states = {each["analyser"]: each for each in ask(service, "fleet")[1]["analysers"]}
    assert (states["GC"]["state"], states["GC"]["runs"]) == ("action", 11)
    assert "sum" in [each["check"] for each in states["GC"]["incidents"]]


def test_an_upload_is_safe_to_repeat_and_moves_no_later_page(service):
    def put(content, role="engineer"):
        return ask(service, "files/день 1.xml", "PUT", content, role, analyser="Field")

    _, first = ask(service, "runs", limit=5)
    _, second = ask(service, "runs", limit=5, cursor=first["next"])
    content = document(sample(day(0)))
    assert put(content, "viewer")[0] == 403
    assert [(status, each["outcome"], each["new_runs"]) for status, each in (put(content), put(content))] == [
        (201, "stored", 1), (200, "duplicate", 0)
    ]  # fmt: skip
    assert ask(service, "runs", limit=5, cursor=first["next"])[1] == second
    status, receipt = put(content[:-30])
    assert (status, "breaks off" in receipt["error"]) == (422, True)
    assert [each["actor"] for each in service.export("audit") if "день" in each["detail"]] == ["engineer"] * 2
    assert [each["check"] for each in ask(service, "incidents", analyser="Field")[1]["items"]] == ["file_refused"]


def test_an_upload_past_the_limit_is_refused(service):
    status, answer = ask(service, "files/a.xml", "PUT", bytes(200 * 2**20 + 1), "engineer", analyser="Field")
    assert (status, "at most 200 MB" in answer["error"]) == (413, True)


def test_acknowledging(service):
    incident = service.export("incidents")[0]["id"]
    path = f"incidents/{incident}/acknowledge"
    assert [ask(service, path, "POST")[0], ask(service, "incidents/x/acknowledge", "POST", role="engineer")[0]] == [
        403,
        404,
    ]
    status, done = ask(service, path, "POST", '{"comment": "on my way"}', "engineer")
    assert (status, done["acknowledged_by"]) == (200, "engineer")
    assert ask(service, path, "POST", role="engineer") == (200, done)
    assert [each["action"] for each in service.export("audit")].count("incident_acknowledge") == 1


def metrics(service):
    return service.ask("/metrics", Authorization=service.tokens["viewer"]).body.decode()


def test_metrics(service):
    def values():
        families = text_string_to_metric_families(metrics(service))
        return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}

    stored = values()["gcqc_files_total", "stored"]
    now = document(sample(datetime.now(UTC) - timedelta(minutes=10), {"methane": 70}))
    ask(service, "files/now.xml", "PUT", now, "engineer", analyser='Now "3"')
    eventually(lambda: values()["gcqc_outbox_messages", "down"] >= 1)
    found = values()
    assert found["gcqc_files_total", "stored"] == stored + 1
    assert [found["gcqc_open_incidents", 'Now "3"', severity] for severity in ("action", "warning")] == [1, 0]
    assert 600 <= found["gcqc_last_run_age_seconds", 'Now "3"'] < 900
    assert (found["gcqc_ingest_lag_seconds",], found["gcqc_problems",], found["gcqc_judged_ratio",]) == (0, 0, 1)


def test_promtool_accepts_the_metrics_and_the_rules(service):
    promtool = needs_program("promtool")
    subprocess.run([promtool, "check", "metrics"], input=metrics(service), text=True, check=True)
    subprocess.run([promtool, "check", "rules", ROOT / "deploy" / "prometheus-rules.yml"], check=True)
    named = set(re.findall(r"gcqc_\w+", (ROOT / "deploy" / "prometheus-rules.yml").read_text()))
    assert named <= {family.name for family in text_string_to_metric_families(metrics(service))}


def test_schemathesis_finds_nothing(service, tmp_path):
    """A schema cannot say which dates and cursors are good, so a refusal of one that fits it is no fault."""
    command = [shutil.which("schemathesis", path=os.path.dirname(sys.executable)), "run"]
    command += [f"{service.url}/api/v1/openapi.json", "--url", f"{service.url}/api/v1", "--seed", "1", "-n", "10"]
    command += ["-H", f"Authorization: {service.tokens['engineer']}", "--exclude-checks", "positive_data_acceptance"]
    done = subprocess.run([*command, "--no-color"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]

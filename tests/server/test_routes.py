"""Every route of a real service, as nobody, a viewer, an engineer and an admin."""

import io
import json
import zipfile
from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from browsing import PAGES
from gcqc.server.routes import routes
from support import PASSWORD, Service, calibration, certificate, day, document, drop, eventually, gcqc, sample

ROLES = ("viewer", "engineer", "admin")
# What nobody gets, and what any role gets. Streamlit answers most unknown paths with its own page.
ROUTES = {
    "GET /healthz": (200, 200),
    "GET /sign-in": (200, 303),
    "POST /sign-in": (401, 401),
    "POST /sign-out": (401, 303),
    "GET /": (401, 200),
    "GET /fleet": (401, 307),
    **{f"GET /{page}": (401, 200) for page in PAGES[1:]},
    "GET /favicon.png": (401, 200),
    "GET /static/js/none.js": (401, 200),
    "GET /_stcore/health": (401, 200),
    "GET /_stcore/host-config": (401, 200),
    "GET /_stcore/metrics": (401, 200),
    "WEBSOCKET /_stcore/stream": (403, 101),
    "WEBSOCKET /healthz": (403, 403),
    "PUT /_stcore/upload_file/session/file": (401, 403),
    "GET /media/none.png": (401, 404),
    "GET /component/none/index.html": (401, 404),
    "GET /app/static/none.txt": (401, 200),
    "GET /metrics": (401, 200),
    "GET /api/v1/none": (401, 404),
    "GET /api/v1/openapi.json": (401, 200),
    "GET /api/v1/fleet": (401, 200),
    "GET /api/v1/runs": (401, 200),
    "GET /healthz/../download/runs.csv": (401, 400),
    "GET /sign-in/": (401, 301),
    "GET /download/runs.csv": (401, 200),
    "GET /download/results.xml": (401, 200),
    "GET /download/audit.xlsx": (401, 200),
    "GET /download/period.pdf": (401, 200),
    "GET /download/evidence.zip": (401, 200),
    "GET /download/sample.pdf?run=none": (401, 400),
    "GET /download/runs.csv?from=yesterday": (401, 400),
    "GET /download/runs.csv?analyser=gc": (401, 400),
    "GET /download/runs.csv?analyzer=GC": (401, 400),
    "GET /download/users.csv": (401, 404),
    "POST /_gcqc/operations": (401, 403),
    "POST /_gcqc/restart": (401, 403),
    "POST /_gcqc/stop": (401, 403),
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    work = tmp_path_factory.mktemp("routes")
    drop(work / "site" / "gcqc.toml", b'public_url = "https://gcqc.example"\n[access]\nhosts = ["plant-pc"]')
    drop(work / "feed" / "GC" / "1.xml", document(calibration(day(0)), sample(day(1))))
    gcqc("cylinder", "add", drop(work / "c.xml", certificate()), "--use", "calibration", "--site", work / "site")
    with Service(work / "site", "serve", work / "feed") as service:
        for role in ROLES:
            service.user("add", role, "--role", role)
        eventually(lambda: service.export("runs"))
        yield service


def cookie(service, name, **options):
    return {"Cookie": service.sign_in(name, **options).getheader("Set-Cookie").partition(";")[0]}


def token(service, name):
    return {"Authorization": f"Bearer {service.user('token', name).strip()}"}


@pytest.mark.parametrize(("role", "way"), [("nobody", None), *((r, way) for r in ROLES for way in (cookie, token))])
def test_every_route_as_each_role(service, role, way):
    headers = way(service, role) if way else {"X_Gcqc_Caller": '["admin", "admin", true]', "Authorization": "Bearer x"}
    in_order = sorted(ROUTES, key=lambda route: route == "POST /sign-out")
    source = f"127.0.1.{len(role)}"
    found = {
        r: service.ask(r.split()[1], r.split()[0], source=source, **headers).status
        for r in in_order
        if r != "POST /sign-in"
    }
    found["POST /sign-in"] = service.sign_in(f"not {role}", source=source, **headers).status
    assert found == {route: statuses[role != "nobody"] for route, statuses in ROUTES.items()}


def test_the_table_has_all_of_our_own_routes():
    own = routes(SimpleNamespace(site=None), None, None, None, None)
    listed = [(method, path.partition("?")[0]) for method, path in map(str.split, ROUTES)]
    for route in own:
        assert any(
            method in getattr(route, "methods", ["GET"]) and route.path_regex.match(path) for method, path in listed
        ), route.path


def test_a_browser_is_led_to_the_sign_in_page_and_back_but_never_elsewhere(service):
    asked = service.ask("/history?run=1&lang=ru", Accept="text/html")
    address = asked.getheader("Location").lstrip(".")
    assert "Пароль" in service.ask(address).body.decode()
    signed_in = service.sign_in("VIEWER", path=address, Origin="https://gcqc.example")
    assert signed_in.getheader("Location") == "./history?run=1&lang=ru"
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(signed_in.getheader("Set-Cookie").split("; "))
    assert service.sign_in("viewer", path="/sign-in?next=//other.invalid").getheader("Location") == "./other.invalid"
    assert b"<i>" not in service.sign_in("<i>", path="/sign-in?next=<i>").body


def test_host_and_origin_are_checked_even_for_one_who_is_signed_in(service):
    own = cookie(service, "admin")
    hosts = {"localhost:1": 200, "gcqc.example": 200, "PLANT-PC:8501": 200, "other.invalid": 403, "[": 403, "": 403}
    assert {host: service.ask("/", Host=host, **own).status for host in hosts} == hosts
    origins = {service.url: 101, "https://gcqc.example": 101, "http://127.0.0.1:1": 403, "null": 403}
    assert {each: service.ask("/_stcore/stream", "WEBSOCKET", Origin=each, **own).status for each in origins} == origins
    assert service.sign_in("admin", Origin="http://other.invalid").status == 403
    assert service.ask("/", **own).getheader("X-Frame-Options") == "SAMEORIGIN"


def test_a_report_names_who_asked_and_not_who_they_claim_to_be(service):
    claimed = {"X_Gcqc_Caller": '["other", "admin", true]'}
    pack = service.ask("/download/evidence.zip?analyser=GC", **claimed, **token(service, "viewer"))
    assert json.loads(zipfile.ZipFile(io.BytesIO(pack.body)).read("pack.json"))["made_by"] == "viewer"
    assert "evidence-GC.zip" in pack.getheader("Content-Disposition")


def test_guessing_is_slowed_down_and_a_new_password_lifts_that(service):
    service.user("add", "guessed")
    statuses = [service.sign_in("guessed", f"guess {n}", source="127.0.2.1").status for n in range(6)]
    assert statuses == [401] * 5 + [429]
    assert [service.sign_in("guessed", source=each).status for each in ("127.0.2.1", "127.0.2.2")] == [429, 303]
    service.user("password", "guessed")
    assert service.sign_in("guessed", source="127.0.2.1").status == 303
    assert PASSWORD not in service.log.read_text() + json.dumps(service.export("audit"), ensure_ascii=False)


@pytest.mark.parametrize("change", [("remove",), ("password",), ("role", "viewer")])
def test_an_open_websocket_is_cut_when_its_user_changes(service, change):
    name = f"user of {change[0]}"
    service.user("add", name, "--role", "engineer")
    with connect(
        service.url.replace("http", "ws") + "/_stcore/stream", additional_headers=cookie(service, name), proxy=None
    ) as socket:
        service.user(change[0], name, *change[1:])
        socket.send(b"")
        with pytest.raises(ConnectionClosed, match="1008"):
            socket.recv(30)


def test_a_revoked_token_stops_working_at_once(service):
    service.user("add", "historian", "--no-password")
    bearer = token(service, "historian")
    assert service.sign_in("historian", "").status == 401
    assert service.ask("/download/runs.csv", **bearer).body.startswith(b"\xef\xbb\xbfid,")
    (listed,) = (each for each in json.loads(service.user("list", "--json")) if each["name"] == "historian")
    service.user("revoke", listed["tokens"][0]["id"])
    assert service.ask("/download/runs.csv", **bearer).status == 401


def test_it_listens_beyond_loopback_once_there_is_a_user_and_never_opens_up_there(tmp_path):
    site, anywhere = tmp_path / "site", ("serve", "--host", "0.0.0.0")
    assert "gcqc user add" in gcqc(*anywhere, "--site", site, expect=2).stderr
    gcqc("user", "add", "only", "--no-password", "--site", site)
    with Service(site, *anywhere) as service:
        assert [service.ask("/", Host=host).status for host in ("192.0.2.1:8501", "other.invalid")] == [401, 403]
        drop(site / "gcqc.toml", b"secret_key = 1")
        eventually(lambda: service.ask("/healthz").status == 503)
        assert b"secret_key" not in service.ask("/healthz").body
        (site / "gcqc.toml").unlink()
        service.user("remove", "only", "--turn-off-sign-in")
        assert [service.ask(path).status for path in ("/", "/download/runs.csv")] == [403, 403]


def test_a_proxy_is_believed_only_at_its_own_address(tmp_path):
    proxy = '[access.proxy]\nheader = "X-Remote-User"\naddresses = ["127.0.0.2"]\n'
    settings = drop(tmp_path / "site" / "gcqc.toml", proxy.encode())
    with Service(tmp_path / "site", "serve", "--host", "0.0.0.0") as service:

        def status(source, name, **more):
            return service.ask("/download/runs.csv", source=source, X_Remote_User=name.encode(), **more).status

        assert [status("127.0.0.2", name) for name in ("смена", "", "gcqc")] == [200, 401, 401]
        assert status("127.0.0.2", "guest", X_Forwarded_For="192.0.2.1") == 200
        assert status("127.0.0.1", "guest", X_Forwarded_For="127.0.0.2") == 401
        drop(settings, f'{proxy}role = "none"'.encode())
        service.user("add", "смена", "--no-password")
        assert [status("127.0.0.2", name) for name in ("Смена", "guest")] == [200, 401]

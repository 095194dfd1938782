"""The nginx site of deploy/, for real: TLS, a sub-path, the websocket, uploads and downloads."""

import socket
import subprocess
from types import SimpleNamespace

import pytest
import requests
from playwright.sync_api import expect

from receivers import free_port
from support import ROOT, Service, day, document, drop, eventually, needs_program, sample

MAIN = """daemon off; pid {0}/pid; error_log stderr; master_process off; events {{}}
http {{ access_log off; client_body_temp_path {0}/t; proxy_temp_path {0}/t; fastcgi_temp_path {0}/t;
    uwsgi_temp_path {0}/t; scgi_temp_path {0}/t; include {0}/site.conf; }}"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def proxy(browser, tmp_path_factory):
    nginx, work, port = needs_program("nginx"), tmp_path_factory.mktemp("nginx"), free_port()
    url, key, certificate = f"https://127.0.0.1:{port}/gcqc", work / "key", work / "certificate"
    command = "req -x509 -newkey rsa:2048 -nodes -subj /CN=gcqc -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([needs_program("openssl"), *command.split(), "-keyout", key, "-out", certificate], check=True)
    drop(work / "site" / "gcqc.toml", f'public_url = "{url}"'.encode())
    drop(work / "feed" / "GC" / "a.xml", document(sample(day(0), {"methane": 70})))
    with Service(work / "site", "serve", work / "feed") as service:
        service.user("add", "engineer", "--role", "engineer")
        site = (ROOT / "deploy" / "nginx.conf").read_text()
        for old, new in {
            "listen 443": f"listen 127.0.0.1:{port}", "http://127.0.0.1:8501": service.url,
            "/etc/ssl/certs/gcqc.pem": str(certificate), "/etc/ssl/private/gcqc.key": str(key),
        }.items():  # fmt: skip
            site = site.replace(old, new)
        drop(work / "site.conf", site.encode())
        with subprocess.Popen(
            [nginx, "-e", "stderr", "-c", drop(work / "main.conf", MAIN.format(work).encode())]
        ) as process:
            try:
                eventually(lambda: is_listening(port) and service.export("incidents"))
                yield SimpleNamespace(url=url, service=service, certificate=str(certificate))
            finally:
                process.terminate()


def test_a_person_follows_a_messages_link_and_works_below_the_sub_path(proxy, visitor):
    page, outside = visitor.page, []
    page.on("request", lambda sent: sent.url.startswith((proxy.url, "data:", "blob:")) or outside.append(sent.url))
    page.goto(f"{proxy.url}/incidents?incident={proxy.service.export('incidents')[0]['id']}")
    visitor.sign_in("engineer")
    visitor.sees("Raw sum")
    visitor.press("Acknowledge", "Acknowledged by")
    assert [(each["secure"], each["path"]) for each in page.context.cookies() if "gcqc" in each["name"]] == [
        (True, "/gcqc/")
    ]

    visitor.click(page.get_by_test_id("stTopNavLink").filter(has_text="Files").first)
    visitor.sees("a.xml")
    visitor.main.get_by_text("Upload", exact=False).first.click()
    upload = {"name": "b.xml", "mimeType": "text/xml", "buffer": document(sample(day(1))) + b" " * 2**21}
    visitor.main.locator("input[type=file]").set_input_files(upload)
    visitor.sees("b.xml")
    expect(visitor.main.get_by_role("progressbar")).to_have_count(0)
    visitor.click(visitor.main.get_by_test_id("stFormSubmitButton").get_by_role("button"))
    visitor.sees("upload:b.xml")
    visitor.click(visitor.main.get_by_role("link", name="a.xml"))
    visitor.sees("Read it otherwise")
    assert visitor.downloads("link", "original").startswith(b"<?xml")

    page.goto(proxy.url)
    visitor.sees("Which analysers need me?")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Password")).to_be_visible()
    assert outside == []


def test_programs_reach_the_api_but_not_the_private_routes(proxy):
    with requests.Session() as session:
        session.trust_env, session.verify = False, proxy.certificate
        assert session.get(f"{proxy.url}/api/v1/runs").status_code == 401
        session.headers["Authorization"] = f"Bearer {proxy.service.user('token', 'engineer').strip()}"
        (server,) = session.get(f"{proxy.url}/api/v1/openapi.json").json()["servers"]
        assert session.get(f"{server['url']}/runs").json()["items"][0]["analyser"] == "GC"
        assert session.get(f"{proxy.url}/download/runs.csv").text.count("GC") == 1
        assert session.post(f"{proxy.url}/_gcqc/operations").status_code == 404

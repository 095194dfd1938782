"""Real HTTP and SMTP servers on loopback."""

import email
import email.policy
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Hook:
    """It gives the `answers` (a status and headers) one by one, and then takes everything, once `gate` is set."""

    def __init__(self, port=0):
        self.taken, self.requests, self.answers, self.gate = [], [], [], threading.Event()
        self.gate.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests.append((self.path, self.headers, body))
                hook.gate.wait()
                status, headers = hook.answers.pop(0) if hook.answers else (200, {})
                hook.taken += [body] if status == 200 else []
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()

            def do_GET(self):
                hook.requests.append((self.path, self.headers, None))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.gate.set()
        self._server.shutdown()
        self._server.server_close()


def mail_url(port):
    return f"mailto://127.0.0.1:{port}?from=gcqc@example.org&to=lab@example.org"


class Mailbox:
    def __init__(self, port=None):
        self.taken, self.recipients, port = [], [], port or free_port()
        self._controller, self.url = Controller(self, hostname="127.0.0.1", port=port), mail_url(port)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802 (aiosmtpd names it)
        self.recipients += envelope.rcpt_tos
        self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

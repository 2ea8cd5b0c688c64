"""Where notices go: a webhook on Python's http.server, and a mail server on aiosmtpd."""

import contextlib
import email
import email.policy
import json
import ssl
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import monotonic

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from harness.ports import next_port
from harness.waiting import DEADLINE


def _server_context(certificates):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates.server_cert, certificates.server_key)
    return context


@dataclass
class Request:
    method: str
    path: str
    headers: Message
    body: bytes
    time: float
    status: int = 0

    @property
    def json(self):
        return json.loads(self.body)


class Webhook:
    """`answer` gives the status, headers and body for a request. It keeps its port while it is closed."""

    def __init__(self, certificates=None):
        self.port = next_port()
        self.url = f"{'https' if certificates else 'http'}://127.0.0.1:{self.port}"
        self.requests = []
        self.answer = lambda request: (200, {}, "ok")
        # While it is clear, requests get no answer.
        self.answering = threading.Event()
        self.answering.set()
        self._certificates = certificates
        self._server = None

    def start(self):
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                with contextlib.suppress(ConnectionError):
                    webhook._serve(self)

            do_GET = do_PUT = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self._certificates:
            context = _server_context(self._certificates)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def _serve(self, handler):
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
        request = Request(handler.command, handler.path, handler.headers, body, monotonic())
        request.status, headers, reply = self.answer(request)
        self.requests.append(request)
        self.answering.wait(DEADLINE)

        handler.send_response(request.status)
        for name, value in headers.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(reply.encode())

    def taken(self):
        """The bodies of the requests that were answered with 200."""
        return [request.json for request in self.requests if request.status == 200]

    def close(self):
        self.answering.set()
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class MailServer:
    """`security` is starttls, tls or none. With `login`, a user and a password, it takes mail from that user only."""

    def __init__(self, security="none", certificates=None, login=None, **options):
        self.port = next_port()
        self.mails = []
        self.recipients = []
        # The answer for an address, in place of 250.
        self.refusals = {}
        self._login = login

        if security == "starttls":
            options |= {"tls_context": _server_context(certificates), "require_starttls": True}
        if security == "tls":
            options |= {"ssl_context": _server_context(certificates)}
        if login:
            # aiosmtpd counts only STARTTLS as encryption.
            options |= {"authenticator": self._authenticate, "auth_require_tls": security == "starttls"}
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="mail.test", ready_timeout=DEADLINE, **options
        )
        self._controller.start()

    def _authenticate(self, server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login.decode(), given.password.decode()) == self._login, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self._login and not session.authenticated:
            return "530 log in first"
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.recipients.append(envelope.rcpt_tos)
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def settings(self, **keys):
        usual = {"type": "email", "host": "127.0.0.1", "port": self.port, "to": "oncall@shop.test"}
        return usual | {"from": "Kök <gateway@shop.test>"} | keys

    def close(self):
        self._controller.stop()

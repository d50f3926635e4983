"""A mail server and a webhook of the tests' own, on loopback."""

import json
import socket
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

TOKEN = "T000-very-secret"


def spare_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def webhook():
    """`posts` has each body. Set `status` to have it answer otherwise."""
    hook = SimpleNamespace(posts=[], status=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            if self.path == f"/hooks/{TOKEN}":
                hook.posts.append(json.loads(body))
            self.send_response(hook.status, f"As asked at {self.path}")
            self.send_header("Location", "/moved")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"http://127.0.0.1:{server.server_port}/hooks/{TOKEN}"
        hook.table = f'[alerts]\nwebhook = "{hook.url}"\n'
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hook
        finally:
            server.shutdown()


@contextmanager
def mail_server(**options):
    box = SimpleNamespace(letters=[], port=spare_port())

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            letter = message_from_bytes(envelope.content, policy=policy.default)
            box.letters.append((envelope.rcpt_tos, letter["Subject"], letter.get_content()))
            return "250 OK"

    server = Controller(Handler(), "127.0.0.1", box.port, ready_timeout=60, **options)
    server.start()
    try:
        yield box
    finally:
        server.stop()

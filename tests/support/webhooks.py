"""A web server on loopback that stands in for a chat service."""

import json
import logging
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from epitide.flows.terminal import Narrator

NARRATOR_LOG = logging.getLogger("epitide.tests")


def narrator():
    return Narrator(NARRATOR_LOG)


@contextmanager
def webhook():
    """`status_for` a payload gives the answer. `calls` has every payload, `taken` the accepted."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.calls.append(payload)
            if (status := server.status_for(payload)) is None:
                closing.wait()
                return
            if status == 200:
                server.taken.append(payload)
            self.send_response(status)
            self.send_header("Retry-After", "0")
            self.send_header("Content-Length", "2")
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    closing = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.taken, server.status_for = [], [], lambda _: 200
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            closing.set()
            server.shutdown()

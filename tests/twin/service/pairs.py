"""Two daemons of one small line, each with a link to the database that can be cut, and an ear for their alarms."""

import contextlib
import json
import signal
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.twin.service.daemon import Daemon
from tests.twin.storage.servers import RelayedServer


class Webhook(ThreadingHTTPServer):
    """`heard` has, for each event, when it came on the wall clock, the node that sent it, and the event."""

    def __init__(self):
        heard = self.heard = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                with contextlib.suppress(ValueError, OSError):
                    event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                    heard.append((time.time(), self.path[1:], event))
                    self.send_response(204)
                    self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def output(self, sender):
        return f'\n[[outputs.webhook]]\nurl = "http://127.0.0.1:{self.server_port}/{sender}"\n'

    def senders(self, alarm, change):
        return [node for _, node, event in self.heard if (event["alarm"]["id"], event["change"]) == (alarm, change)]


class Node(Daemon):
    def __init__(self, name, folder, plc, webhook, database, scan="100 ms"):
        (folder / name).mkdir()
        self.name, self.link = name, RelayedServer(database)
        site = plc.write_site(folder / name, webhook.output(name), scan, small=True)
        super().__init__(site, "--database", self.link.url, "--node", name, account=f"desk-{name}")

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self.link.close()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def ask(self, path, timeout=30):
        """None if it does not answer."""
        with contextlib.suppress(httpx.TransportError):
            return self.http.get(f"/api/v1/{path}", timeout=timeout).json()

    def role(self, timeout=30):
        health = self.ask("health", timeout)
        return health and health["pair"]["role"]

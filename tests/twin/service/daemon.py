"""`pipetwin run` in a process of its own."""

import json
import os
import subprocess

import httpx

from tests.support import PIPETWIN, free_port, wait_for
from twin.access.accounts import Accounts
from twin.access.roles import Role


class Daemon:
    def __init__(self, site, *options, account="night-desk", **environment):
        self.data_dir = site.parent / "data"
        self.port = free_port()
        self.process = None
        self._log = site.parent / "daemon.log"
        self._command = [*PIPETWIN, "run", site, "--data-dir", self.data_dir, "--listen", str(self.port), *options]
        self._environment = os.environ | environment
        self.data_dir.mkdir(exist_ok=True)
        self.token = Accounts(self.data_dir).create_token(account, Role.OPERATOR)
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", headers=headers, timeout=30, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.http.close()

    def launch(self, **options):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._environment, **options)

    def start(self, **options):
        self.launch(**options)
        wait_for(self._ready, 200)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(60)

    def logs(self):
        return [json.loads(line) for line in self._log.read_text().splitlines()]

    def alarms(self):
        return {alarm["id"]: alarm for alarm in self.http.get("/api/v1/alarms").raise_for_status().json()["alarms"]}

    def metric(self, name):
        lines = self.http.get("/metrics").raise_for_status().text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith((f"{name}{{", f"{name} ")))

    def _ready(self):
        assert self.process.poll() is None, self._log.read_text()
        try:
            return self.http.get("/readyz").is_success
        except httpx.TransportError:
            return False

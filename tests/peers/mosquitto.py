"""A real Mosquitto broker."""

import getpass
import socket
import subprocess

import pytest

from tests.support import free_port, program, wait_for


class Mosquitto:
    """Runs inside `with`. `settings` are further lines of its configuration; `users` maps names to passwords.

    `stop()` and `start()` keep the port, and lose retained messages and subscriptions.
    """

    def __init__(self, folder, settings=(), users=None):
        self.port = free_port()
        self._process = None
        self._config = folder / f"mosquitto-{self.port}.conf"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true", *settings]
        if users:
            passwords = folder / f"mosquitto-{self.port}.passwords"
            passwords.touch(mode=0o600)
            for name, password in users.items():
                subprocess.run([program("mosquitto_passwd"), "-b", passwords, name, password], check=True)
            lines.append(f"password_file {passwords}")
        self._config.write_text("\n".join([*lines, f"allow_anonymous {'false' if users else 'true'}", ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()

    def start(self):
        with self._config.with_suffix(".log").open("a") as log:
            self._process = subprocess.Popen([program("mosquitto"), "-c", self._config], stdout=log, stderr=log)
        wait_for(self._listening)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _listening(self):
        assert self._process.poll() is None, self._config.with_suffix(".log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker

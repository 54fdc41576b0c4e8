"""Peers that run on Node.js, and take their orders over standard input."""

import contextlib
import json
import subprocess
from pathlib import Path

from tests.support import free_port, missing, program

FOLDER = Path(__file__).parent
PLANT = "urn:plant:ops1"


@contextlib.contextmanager
def node_peer(script):
    """Gives a function that runs one of the script's commands, and returns its result."""
    if not (FOLDER / "node_modules").is_dir():
        missing("the Node.js peers are not installed: npm install --prefix tests/peers")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([program("node"), FOLDER / script], text=True, **pipes) as process:

        def order(*command):
            print(json.dumps(command, default=str), file=process.stdin, flush=True)
            said = []
            for line in process.stdout:
                if line.startswith("ANSWER "):
                    answer = json.loads(line.removeprefix("ANSWER "))
                    assert "error" not in answer, answer["error"]
                    return answer["result"]
                said.append(line)
            raise AssertionError(f"{script} has ended: {''.join(said)}")

        try:
            yield order
        finally:
            process.kill()


class NodeOpcUa:
    """A node-opcua server. It trusts no client until told to, and knows one user: twin, with the password s3cret."""

    def __init__(self, order, folder, **options):
        self._order = order
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        policies = ["None", "Basic256Sha256", "Aes256_Sha256_RsaPss"]
        self.options = {"folder": folder, "namespaces": [PLANT], "policies": policies, "anonymous": True} | options

    def __enter__(self):
        self.certificate = Path(self.order("start", self.options))
        return self

    def __exit__(self, *error):
        self.order("stop")

    def order(self, command, *arguments):
        return self._order(command, self.port, *arguments)

    def set(self, values, namespace=PLANT, **options):
        """Creates the variables that are not there yet. The options are type, status and time."""
        self.order("set", namespace, values, options)

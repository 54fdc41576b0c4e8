import subprocess
from contextlib import contextmanager, suppress

import httpx
import pytest

from tests.support import eventually, free_port, program, wait_for
from twin.alarms.outputs import alertmanager
from twin.findings import Kind


class Peer:
    def __init__(self, folder):
        self.address = f"127.0.0.1:{free_port()}"
        self.output = f'[[outputs.alertmanager]]\nurl = "http://{self.address}/"'
        self.client = httpx.Client(base_url=f"http://{self.address}", trust_env=False)
        self._folder = folder
        (folder / "am.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")

    @contextmanager
    def up(self):
        options = ["--config.file=am.yml", "--storage.path=am", "--cluster.listen-address=", "--log.level=error"]
        command = [program("prometheus-alertmanager"), f"--web.listen-address={self.address}", *options]
        with subprocess.Popen(command, cwd=self._folder) as process:
            try:
                wait_for(self._ready)
                yield
            finally:
                process.kill()

    def firing(self):
        return {alert["labels"]["subject"]: alert for alert in self.client.get("/api/v2/alerts").json()}

    def resolutions(self):
        counted = 'alertmanager_alerts_received_total{status="resolved",version="v2"} '
        return int(self.client.get("/metrics").text.partition(counted)[2].split()[0])

    def _ready(self):
        with suppress(httpx.TransportError):
            return self.client.get("/-/ready").is_success


@pytest.fixture
def peer(tmp_path):
    peer = Peer(tmp_path)
    yield peer
    peer.client.close()


@pytest.mark.parametrize("ahead", [0, 86400], ids=["wall clock", "fast clock"])
async def test_an_alert_fires_while_its_alarm_stands(sender, peer, ahead):
    sender.now += ahead
    with peer.up():
        async with sender.running(peer.output):
            id = sender.raised(Kind.NPSH_MARGIN, "OPS3.P1", headline="OPS3 P1 is close to cavitating.")
            sender.record()
            alert = (await eventually(peer.firing))["OPS3.P1"]
            labels = {"alertname": "npsh_margin", "line": "dn700", "subject": "OPS3.P1", "priority": "high"}
            assert (alert["labels"], alert["annotations"]["summary"]) == (labels, "OPS3 P1 is close to cavitating.")
            sender.do("shelve", id, 60, "test")
            sender.record()
            await eventually(lambda: not peer.firing())
            sender.wait(60)
            sender.record()
            await eventually(peer.firing)
            sender.recover(Kind.NPSH_MARGIN, "OPS3.P1")
            sender.record()
            await eventually(lambda: not peer.firing())
            assert sender.health.refused == 0


async def test_after_being_down_it_gets_what_it_missed_and_what_it_forgot(sender, peer, monkeypatch):
    monkeypatch.setattr(alertmanager, "RESTATE_EVERY", 0.2)
    async with sender.running(peer.output):
        with peer.up():
            for subject in ("standing", "clearing"):
                sender.raised(Kind.LEAK, subject)
            sender.record()
            await eventually(lambda: len(peer.firing()) == 2)
        await eventually(lambda: sender.health.error)
        sender.recover(Kind.LEAK, "clearing")
        sender.raised(Kind.LEAK, "new")
        sender.record()
        with peer.up():
            await eventually(lambda: peer.firing().keys() == {"standing", "new"})
            assert peer.resolutions() == 1

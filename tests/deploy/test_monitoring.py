"""A running twin, with a real Prometheus and database, against the shipped rules and dashboards."""

import asyncio
import contextlib
import json
import re
import shutil
import subprocess

import httpx
import yaml

from connectors.sample import Sample
from tests.support import ROOT, eventually, free_port, program
from tests.twin.service.plc import LEVEL_ALARM, Plc
from tests.twin.storage.filling import forward_all, store_sealed
from tests.twin.storage.servers import query
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.alarms import Annunciator
from twin.findings import Finding, Kind, Status
from twin.service import Service
from twin.site import load_site
from twin.site.alarms import AlarmSettings
from twin.storage import Topic
from twin.web.server import listen, serve

DEPLOY = ROOT / "deploy"
RULES = DEPLOY / "prometheus" / "rules.yml"


def dashboard(name):
    return json.loads((DEPLOY / "grafana" / f"{name}.json").read_text())


def targets(name, key):
    return [target[key] for panel in dashboard(name)["panels"] for target in panel["targets"]]


@contextlib.contextmanager
def prometheus(folder, target, token):
    """With the Compose stack's configuration, aimed at our daemon."""
    config = yaml.safe_load((DEPLOY / "compose" / "prometheus.yml").read_text())
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    config["global"] = {"scrape_interval": "1s"}
    del config["alerting"]
    (folder / "tokens").mkdir()
    (folder / "tokens" / "prometheus").write_text(f"{token}\n")
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(RULES, folder)
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"]
    with subprocess.Popen([program("prometheus"), *options], cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield f"http://{address}"
        finally:
            process.kill()


async def test_prometheus_scrapes_the_daemon_and_every_metric_that_is_named_exists(tmp_path):
    promtool, nobody = program("promtool"), f"127.0.0.1:{free_port()}"
    with Plc() as plc:
        plc.level = 80
        site = load_site(plc.write_site(tmp_path, f'[[outputs.webhook]]\nurl = "http://{nobody}"'))
        service, listener = Service(site, tmp_path, database_url=f"postgresql://{nobody}/x"), listen("127.0.0.1", 0)
        token = Accounts(tmp_path).create_token("prometheus", Role.VIEWER)
        with prometheus(tmp_path, f"127.0.0.1:{listener.getsockname()[1]}", token) as url:
            serving = asyncio.create_task(serve(service, listener))
            async with httpx.AsyncClient(base_url=url, trust_env=False) as http:

                async def ask(expression):
                    with contextlib.suppress(httpx.TransportError):
                        if (reply := await http.get("/api/v1/query", params={"query": expression})).status_code != 503:
                            return [
                                float(each["value"][1]) for each in reply.raise_for_status().json()["data"]["result"]
                            ]
                    return []

                await eventually(lambda: ask("pipetwin_pressure_residual_pascals"))
                (suction,) = await ask('pipetwin_pressure_pascals{signal="OPS2.suction_pressure", origin="measured"}')
                assert round(suction) == 18.4e5
                assert await ask('pipetwin_standing_alarms{line="dn700", kind="high_limit"}') == [1]
                for expression in targets("fleet", "expr"):
                    await eventually(lambda expression=expression: ask(expression))
            running = service.metrics().decode()
            plc.stop()
            await eventually(lambda: b'origin="measured"' not in service.metrics())
            serving.cancel()
            await asyncio.wait([serving])
    linted = subprocess.run([promtool, "check", "metrics"], input=running, capture_output=True, text=True)
    assert (linted.returncode, linted.stderr) == (0, "")
    served = set(re.findall(r"^pipetwin_\w+", running, re.MULTILINE))
    assert set(re.findall(r"pipetwin_\w+", RULES.read_text())) <= served
    assert served <= set(re.findall(r"pipetwin_\w+", (ROOT / "docs" / "metrics.md").read_text()))
    assert "aux." not in running


def as_grafana_sends(sql, start, end):
    macros = {
        "$__timeFilter(time)": "time BETWEEN $__timeFrom() AND $__timeTo()",
        "$__timeGroup(time, $__interval)": "floor(extract(epoch from time) / 60) * 60",
        "$__timeFrom()": f"to_timestamp({start})",
        "$__timeTo()": f"to_timestamp({end})",
        "${line:sqlstring}": "'dn700'",
        "${signal:sqlstring}": "'inlet.flow'",
    }
    for macro, text in macros.items():
        sql = sql.replace(macro, text)
    return sql


async def test_every_grafana_query_finds_its_rows(open_journal, clock, database):
    journal, now = open_journal(database_keep="100000 d", extremes_keep="100000 d"), clock.now()
    alarms = Annunciator(AlarmSettings())
    events = alarms.update([Finding(Kind.HIGH_LIMIT, "aux.level", Status.VIOLATED, "It is high.")], [], now)
    for event in events + alarms.acknowledge(LEVEL_ALARM, "night-desk", now):
        journal.append(Topic.ALARM, now, LEVEL_ALARM, event.as_json())
    journal.append(Topic.LINE_EVENT, now, "OPS2.P1", {"kind": "pump_start", "at": 1e5, "value": None})
    journal.append(Topic.CALIBRATION, now, "", {"estimates": [{"parameter": "friction", "value": 1.07}]})
    signals = ("OPS2.suction_pressure", "OPS2.P1.npsh_margin", "inlet.flow")
    await store_sealed(journal, clock, [Sample(each, now + second, second) for each in signals for second in (0, 1, 2)])
    forward_all(journal, database)
    variables = [each["query"] for each in dashboard("line")["templating"]["list"]]
    for span, expired in (600, False), (30 * 86400, False), (600, True):
        if expired:
            query(database, "DELETE FROM pipetwin_samples")
        for sql in variables + targets("line", "rawSql"):
            assert query(database, as_grafana_sends(sql, now - span, now + 60)), sql
        pressures = query(database, as_grafana_sends(targets("line", "rawSql")[0], now - span, now + 60))
        assert {row[1:] for row in pressures} == {(f"{signals[0]} low", 0), (f"{signals[0]} high", 2 / 1e5)}


def test_the_dashboards_use_the_provisioned_data_sources():
    provisioned = yaml.safe_load((DEPLOY / "compose" / "grafana" / "datasources.yml").read_text())["datasources"]
    used = {tuple(panel["datasource"].values()) for name in ("line", "fleet") for panel in dashboard(name)["panels"]}
    assert used == {(each["type"], each["uid"]) for each in provisioned if "uid" in each}

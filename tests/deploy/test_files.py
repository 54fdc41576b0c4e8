"""What can be checked of the deployment files without a container engine or a running systemd."""

import asyncio
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer
import yaml

from connectors.opcua.certificates import create_key_pair
from connectors.sources import KeyPair
from simulators.tasks import background
from tests.support import DN700, ROOT, eventually, program
from tests.twin.web.served import write_site
from twin.cli.main import create_app
from twin.service import Service
from twin.site import load_site
from twin.site.storage import StorageSettings
from twin.web.server import listen, serve

DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd" / "pipetwin@.service"
COMPOSE = yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def check(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def parse(arguments):
    name, *rest = arguments
    command = typer.main.get_command(create_app(name)).commands[name]
    return command.make_context(name, rest).params


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "pipetwin@dn700.service"
    unit.write_text(UNIT.read_text().replace("/opt/pipetwin/bin/pipetwin", sys.executable))
    assert unit.name not in check(program("systemd-analyze"), "verify", unit)
    check(program("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)
    started = shlex.split(re.search(r"^ExecStart=\S+ (.*)", UNIT.read_text(), re.MULTILINE)[1])
    assert str(parse(started)["data_dir"]) == "%S/pipetwin/%i"


def test_the_rules_pass_their_unit_tests_and_each_has_one():
    tests = ROOT / "tests" / "deploy" / "rules_test.yml"
    check(program("promtool"), "test", "rules", tests)
    alerts = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus" / "rules.yml").read_text())
    assert set(alerts) == set(re.findall(r"alertname: (\w+)", tests.read_text()))


def test_alertmanager_accepts_its_configuration():
    assert "SUCCESS" in check(program("amtool"), "check-config", DEPLOY / "compose" / "alertmanager.yml")


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    allowed = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    copied = [name for line in re.findall(r"^COPY ([^-].*)", DOCKERFILE, re.MULTILINE) for name in line.split()[:-1]]
    assert sorted(copied) == sorted(allowed)
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001"]
    assert parse(json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1]))["listen_on"] == "0.0.0.0:8080"


@pytest.mark.parametrize("name", COMPOSE["services"])
def test_a_compose_service_mounts_what_exists_and_has_no_default_password(name):
    service = COMPOSE["services"][name]
    for source in (volume.partition(":")[0] for volume in service.get("volumes", ())):
        assert (DEPLOY / "compose" / source).exists() if source.startswith(".") else source in COMPOSE["volumes"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert set(service.get("depends_on", ())) <= set(COMPOSE["services"])
    for key, value in service.get("environment", {}).items():
        assert "PASSWORD" not in key or re.fullmatch(r"\$\{\w+:\?.+\}", value)


def test_the_secrets_script_makes_every_password_that_compose_needs_once(tmp_path):
    script = shutil.copy(DEPLOY / "compose" / "make-secrets.sh", tmp_path)
    check(script)
    made = (tmp_path / ".env").read_text()
    secrets = dict(line.split("=") for line in made.split())
    assert set(secrets) == set(re.findall(r"\$\{(\w+):\?", json.dumps(COMPOSE)))
    assert len({secret for secret in secrets.values() if len(secret) >= 32}) == len(secrets)
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    check(script)
    assert (tmp_path / ".env").read_text() == made


def test_the_compose_site_loads_and_names_the_stacks_own_services():
    site = load_site(DEPLOY / "compose" / "site" / "site.toml")
    assert len(site.tags) == 7
    hosts = re.findall(r'(?:host = "|://)(\w+)', site.path.read_text())
    assert set(hosts) == {"simulator", "mosquitto", "alertmanager"} <= set(COMPOSE["services"])
    assert parse(COMPOSE["services"]["simulator"]["command"])["host"] == "0.0.0.0"


def test_kubernetes_runs_one_unprivileged_daemon_with_room_for_its_journal():
    base = DEPLOY / "kubernetes" / "base"
    files = yaml.safe_load((base / "kustomization.yaml").read_text())["resources"]
    specs = {each["kind"]: each["spec"] for name in files for each in yaml.safe_load_all((base / name).read_text())}
    daemon = specs["StatefulSet"]
    pod, labels = daemon["template"]["spec"], daemon["template"]["metadata"]["labels"]
    (container,), (claim,) = pod["containers"], daemon["volumeClaimTemplates"]
    assert daemon["replicas"] == 1
    assert labels == specs["Service"]["selector"] == specs["NetworkPolicy"]["podSelector"]["matchLabels"]
    assert f"USER {pod['securityContext']['runAsUser']}" in DOCKERFILE
    assert parse(container["args"])["listen_on"].endswith(f":{container['ports'][0]['containerPort']}")
    volumes = {each["name"] for each in pod["volumes"]} | {claim["metadata"]["name"]}
    assert {mount["name"] for mount in container["volumeMounts"]} == volumes
    size = int(claim["spec"]["resources"]["requests"]["storage"].removesuffix("Gi")) * 2**30
    assert size > 1.1 * StorageSettings().journal_limit


def test_the_kubernetes_pair_has_two_named_pods_on_two_machines(tmp_path):
    if not shutil.which("kubectl"):
        pytest.skip("kubectl is not installed")
    line = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes") / "my-line"
    shutil.copy(DN700, line / "site.toml")
    (line / "kustomization.yaml").write_text(
        (line / "kustomization.yaml").read_text().replace("# components", "components")
    )
    made = list(yaml.safe_load_all(check("kubectl", "kustomize", line)))
    specs = {each["kind"]: each.get("spec") for each in made}
    pod = specs["StatefulSet"]["template"]["spec"]
    assert (specs["StatefulSet"]["replicas"], specs["PodDisruptionBudget"]["minAvailable"]) == (2, 1)
    assert pod["affinity"]["podAntiAffinity"]
    ((variable,), args) = pod["containers"][0]["env"], pod["containers"][0]["args"]
    assert variable["valueFrom"] == {"fieldRef": {"fieldPath": "metadata.name"}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(variable["name"], "pipetwin-1")
        assert parse(args)["node"] == "pipetwin-1"


@pytest.mark.parametrize("tls", [False, True])
async def test_the_images_probe_finds_the_daemon_ready_with_or_without_tls(tmp_path, tls):
    create_key_pair(KeyPair(tmp_path / "twin.crt", tmp_path / "twin.key"), "urn:twin", ["twin.example.com"])
    site = load_site(write_site(tmp_path, '[web]\ntls_certificate = "twin.crt"\ntls_key = "twin.key"' * tls))
    listener, ready = listen("127.0.0.1", 0), asyncio.Event()
    command = [sys.executable, DEPLOY / "probe.py", str(listener.getsockname()[1])]
    async with background(serve(Service(site, tmp_path), listener, on_ready=lambda _: ready.set()), "daemon"):
        await eventually(ready.is_set)
        assert await asyncio.to_thread(subprocess.call, command) == 0
    assert subprocess.call(command) == 1

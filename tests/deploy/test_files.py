"""What can be checked of the deployment files without a container engine or a running systemd."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer
import yaml

from tests.support import ROOT, program
from twin.cli.main import create_app
from twin.site import load_site
from twin.site.storage import StorageSettings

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

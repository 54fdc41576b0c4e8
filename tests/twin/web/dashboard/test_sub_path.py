"""The dashboard behind the nginx example."""

import contextlib
import socket
import subprocess

from playwright.sync_api import expect

from connectors.opcua.certificates import create_key_pair
from connectors.sources import KeyPair
from tests.support import ROOT, free_port, program, wait_for
from twin.access.accounts import Accounts
from twin.access.roles import Role

PASSWORD = "correct horse battery"


@contextlib.contextmanager
def nginx(folder, daemon_port):
    port, example = free_port(), (ROOT / "deploy" / "nginx" / "pipetwin.conf").read_text()
    create_key_pair(KeyPair(folder / "twin.crt", folder / "twin.key"), "urn:twin", ["127.0.0.1"])
    for theirs, ours in (":8080;", f":{daemon_port};"), (":443", f":{port}"), ("/etc/ssl/pipetwin", str(folder)):
        example = example.replace(theirs, ours)
    spools = "".join(f"{each}_temp_path {each};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    alone = "daemon off; master_process off; pid nginx.pid; events {}"
    (folder / "nginx.conf").write_text(f"{alone} http {{ access_log off; {spools}\n{example} }}")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(listening)
            yield f"https://127.0.0.1:{port}/dn700"
        finally:
            process.kill()


def test_a_controller_signs_in_acts_exports_and_signs_out_without_leaving_the_sub_path(room, browser, tmp_path):
    Accounts(room.folder).create_user("night-desk", Role.OPERATOR, PASSWORD)
    with nginx(tmp_path, room.port) as url, browser.new_context(ignore_https_errors=True) as context:
        page, replies = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("response", lambda reply: replies.append((reply.url, reply.status)))
        page.goto(f"{url}#/alarms")
        page.get_by_label("Name").fill("night-desk")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("main.alarms")).to_be_visible()
        room.raise_alarm("tank", "The tank is full.")
        page.locator("main").get_by_role("button", name="Acknowledge").last.click()
        wait_for(lambda: room.service.monitor.alarms.alarm("high_limit-tank").acknowledged_by == "night-desk")
        page.evaluate("location.hash = '#/alarms?page=history'")
        with page.expect_download() as export:
            page.get_by_role("link", name="Export CSV").click()
        assert "The tank is full." in export.value.path().read_text()
        assert [cookie["path"] for cookie in context.cookies()] == ["/dn700/"]
        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url(f"{url}/sign-in")
        assert [
            each for each in replies if not each[0].startswith(url) or each[1] not in (200, 204, 301, 303, 304, 401)
        ] == []
        page.goto(f"{url}/sign-in/link?token={room.token()}")
        expect(page.get_by_label("Alarm banner")).to_be_visible()
        assert page.url == f"{url}/"

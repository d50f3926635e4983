"""The dashboard under a path prefix, behind a real nginx that signs users in."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from credcore_dashboard.access import Access
from credcore_dashboard.server import listen
from credcore_warehouse.users import Role, add_user
from dashboard.books import run, sql, warehouse_in
from pipelines.listeners import spare_port
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port};
        location / {{ return 404; }}
        location /team/rates/ {{
            auth_basic "Rates";
            auth_basic_user_file users.htpasswd;
            proxy_set_header X-Forwarded-User $remote_user;
            proxy_set_header Host $http_host;
            proxy_pass {upstream};
        }}
    }}
}}
"""


@pytest.fixture(scope="module")
def nginx():
    if (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")) is None:
        stop = pytest.fail if os.environ.get("CREDCORE_REQUIRE_SERVERS") else pytest.skip
        stop("there is no nginx on the PATH")
    return program


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """Return a warehouse whose one run is capped far below its expected losses.

    That gives it a critical finding, which an approver must accept.
    """
    folder = tmp_path_factory.mktemp("proxied")
    header, *rows = SMALL_PANEL.read_text().splitlines()
    (folder / "motor.csv").write_text("\n".join([f"{header},now", *(f"{row},1" for row in rows)]))
    run(
        folder,
        experience={"path": "motor.csv", "current_rate": "now"},
        rating={"max_increase": 0.1},
        review={"acknowledge": True},
    )
    add_user(warehouse_in(folder), "anna", Role.approver, None)
    return warehouse_in(folder)


@contextmanager
def proxied(nginx, warehouse, folder, *, strips):
    header = {"user_header": "X-Forwarded-User", "trusted_proxies": ["127.0.0.1"]}
    server, url = listen(warehouse, Access(**header, path_prefix="/team/rates"), 0)
    threading.Thread(target=server.run, daemon=True).start()
    port, upstream = spare_port(), url.removesuffix("/team/rates/") + "/" * strips
    (folder / "nginx.conf").write_text(CONFIGURATION.format(port=port, upstream=upstream))
    (folder / "users.htpasswd").write_text("anna:{PLAIN}secret\nvera:{PLAIN}secret\n")
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            while not is_listening(port):
                assert process.poll() is None
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/team/rates/"
        finally:
            process.terminate()
            server.task_dispatcher.shutdown()
            server.trigger.pull_trigger(server.close)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def signed_in(browser, url, name):
    """Yield a page signed in as that user. A request outside the prefix, or an error, fails."""
    with browser.new_context(http_credentials={"username": name, "password": "secret"}) as context:
        page, faults, requested = context.new_page(), [], []
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: requested.append(request.url))
        page.goto(url)
        yield page
        assert page.url.startswith(url)
    assert faults == []
    assert [other for other in requested if not other.startswith((url, "data:", "blob:"))] == []


def test_a_viewer_reads_and_downloads_where_the_prefix_is_stripped(
    nginx, warehouse, browser, tmp_path
):
    with (
        proxied(nginx, warehouse, tmp_path, strips=True) as url,
        signed_in(browser, url, "vera") as page,
    ):
        expect(page.get_by_text("Charged total").first).to_be_visible()
        expect(page.get_by_role("button", name="Approve")).to_have_count(0)
        page.locator("nav").get_by_role("link", name="Contracts").click()
        with page.expect_download() as download:
            page.locator("#contracts-download").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 8
        page.get_by_role("link", name="A", exact=True).click()
        expect(page.get_by_text("An override needs the role analyst.")).to_be_visible()
        page.reload()
        expect(page.locator("h1")).to_have_text("A")


def test_an_approver_accepts_each_critical_finding_and_gets_the_digest(
    nginx, warehouse, browser, tmp_path
):
    critical = "SELECT DISTINCT kind FROM findings WHERE severity = 'critical'"
    reasons = {kind: f"Because of {kind}" for kind in sql(warehouse, critical)["kind"]}
    assert "negative-margin" in reasons
    ratio = sql(warehouse, "SELECT expected_loss / charged_amount FROM adequacy").item()
    with (
        proxied(nginx, warehouse, tmp_path, strips=False) as url,
        signed_in(browser, url, "anna") as page,
    ):
        page.get_by_role("button", name="Approve run 1").click()
        dialog = page.get_by_role("dialog")
        expect(dialog.locator(".stat").first).to_contain_text(f"Expected loss ratio{ratio:.1%}")
        page.get_by_role("button", name="Approve as anna").click()
        expect(page.locator("#approve-error")).to_contain_text("needs a reason")
        for kind, reason in reasons.items():
            page.get_by_label(f"Reason for accepting {kind}").fill(reason)
        page.get_by_role("button", name="Approve as anna").click()
        digest = sql(warehouse, "SELECT digest FROM runs").item()
        expect(page.locator("#digest")).to_have_text(digest)

    query = "SELECT decided_by, name_verified, accepted FROM decisions"
    name, is_verified, accepted = sql(warehouse, query).row(0)
    assert (name, is_verified, json.loads(accepted)) == ("anna", True, reasons)

import socket
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

from credcore import InputError
from credcore_dashboard.access import Access
from credcore_dashboard.app import create_app
from credcore_dashboard.server import serve
from dashboard.books import run, sql, warehouse_in
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

PROXIED = {"user_header": "X-Forwarded-User", "trusted_proxies": ["192.0.2.7"]}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    run(folder, experience={"path": str(SMALL_PANEL)})
    return warehouse_in(folder)


def client(warehouse, **access):
    """Flask's client calls the app directly: no name or address here is ever contacted."""
    app = create_app(warehouse, Access(**access))
    app.server.extensions["forms"] = app.callback_map
    return app.server.test_client()


def add_note(client, text, **request):
    return submit(client, "note", [text], **request).status_code


def submit(client, form, values, query=None, button="save", **request):
    """What the page's script sends when a button of that form is pressed."""
    spec = client.application.extensions["forms"][f"{form}-error.children"]
    location = {"path": "/", "query": {"run": "1"} | (query or {})}
    body = {
        "output": f"{form}-error.children",
        "outputs": {"id": f"{form}-error", "property": "children"},
        "inputs": [field | {"value": 1} for field in spec["inputs"]],
        "state": [
            value if isinstance(value, list) else field | {"value": value}
            for field, value in zip(spec["state"], [*values, location], strict=True)
        ],
        "changedPropIds": [f"{form}-{button}.n_clicks"],
    }
    return client.post("/_dash-update-component", json=body, **request)


def authors(warehouse, text):
    query = "SELECT decided_by FROM decisions WHERE text = ?"
    return sql(warehouse, query, text)["decided_by"].to_list()


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("127.0.0.1:8050", 200),
        ("localhost:8050", 200),
        ("[::1]:8050", 200),
        ("other.example", 400),
        ("localhost.other.example:8050", 400),
        ("192.0.2.1", 400),
    ],
)
def test_only_this_machines_names_are_answered(warehouse, host, status):
    for path in ("/", "/download/contracts.csv"):
        assert client(warehouse).get(path, headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_write_from_another_origin_is_refused(warehouse, headers):
    assert add_note(client(warehouse), "foreign", headers=headers) == 403
    assert authors(warehouse, "foreign") == []


def test_a_write_from_the_dashboard_itself_is_recorded(warehouse):
    assert add_note(client(warehouse), "own", headers={"Origin": "http://localhost"}) == 200
    assert len(authors(warehouse, "own")) == 1


@pytest.mark.parametrize(
    ("access", "message"),
    [
        ({"host": "0.0.0.0"}, "CREDCORE_PASSWORD"),
        ({"host": ""}, "CREDCORE_PASSWORD"),
        ({"allowed_hosts": ["rates.example"]}, "CREDCORE_PASSWORD"),
        ({"host": "0.0.0.0", "user_header": "X-User"}, "go together"),
        (PROXIED | {"trusted_proxies": ["proxy"]}, "IP address"),
        (PROXIED | {"user_header": "X_User"}, "hyphens"),
        (PROXIED | {"allowed_hosts": ["https://rates.example"]}, "takes a name"),
        ({"path_prefix": '/a"b'}, "takes a path"),
        ({"path_prefix": "/a/.."}, "takes a path"),
    ],
)
def test_an_open_or_mistyped_set_up_does_not_start(access, message):
    with pytest.raises(InputError, match=message):
        Access(**access)


def test_a_password_guards_everything_and_the_name_given_goes_on_the_decision(warehouse):
    guarded = client(warehouse, host="0.0.0.0", password="sésame")
    for path in ("/", "/_dash-layout", "/download/contracts.csv"):
        assert guarded.get(path).status_code == 401
    for wrong in (("reviewer", "sesame"), ("", "sésame")):
        assert add_note(guarded, "signed", auth=wrong) == 401
    assert add_note(guarded, "signed", auth=("chief actuary", "sésame")) == 200
    signed = "SELECT decided_by, name_verified FROM decisions WHERE text = 'signed'"
    assert sql(warehouse, signed).rows() == [("chief actuary", False)]


def test_the_user_header_is_trusted_only_from_the_proxy(warehouse):
    proxied = client(warehouse, host="0.0.0.0", allowed_hosts=["rates.example"], **PROXIED)
    name = "prüfer".encode().decode("latin-1")
    headers = {"X-Forwarded-User": name, "Origin": "https://rates.example"}
    proxy, other = ({"environ_base": {"REMOTE_ADDR": f"192.0.2.{n}"}} for n in (7, 8))
    assert add_note(proxied, "proxied", headers=headers, **other) == 403
    assert add_note(proxied, "proxied", **proxy) == 403
    assert add_note(proxied, "proxied", headers=headers, **proxy) == 200
    assert authors(warehouse, "proxied") == ["prüfer"]


def test_a_port_in_use_is_named(warehouse):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} is in use"):
            serve(warehouse, Access(), port)


def test_a_folder_with_no_results_is_reported_at_the_start(tmp_path):
    with pytest.raises(InputError, match="There are no results"):
        serve(warehouse_in(tmp_path), Access(), 0)


def test_the_command_prints_an_address_that_answers(warehouse, monkeypatch):
    monkeypatch.delenv("CREDCORE_PASSWORD", raising=False)
    flags = ["--warehouse", str(warehouse.folder), "--port", "0"]
    command = [sys.executable, "-m", "credcore_cli", "dashboard", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = next(w for w in process.stdout.readline().split() if w.startswith("http"))
            assert url.startswith("http://127.0.0.1:")
            with build_opener(ProxyHandler({})).open(url, timeout=30) as answer:
                assert "default-src 'self'" in answer.headers["Content-Security-Policy"]
        finally:
            process.terminate()

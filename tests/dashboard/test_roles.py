import shutil

import pytest

from credcore_warehouse.users import Role, add_user, remove_user
from dashboard.books import run, sql, warehouse_in
from dashboard.test_access import PROXIED, add_note, client, submit
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

PASSWORD = "open sesame"
FROM_PROXY = {"environ_base": {"REMOTE_ADDR": "192.0.2.7"}}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roles")
    run(folder, experience={"path": str(SMALL_PANEL)}, model={"backtest": False})
    for role in Role:
        add_user(warehouse_in(folder), role.value, role, PASSWORD)
    return folder


@pytest.fixture
def warehouse(original, tmp_path):
    return warehouse_in(shutil.copytree(original, tmp_path / "copy", symlinks=True))


def try_everything(dashboard, **request):
    contract = {"contract": "A"}
    submit(dashboard, "note", ["Seen"], **request)
    submit(dashboard, "override", ["rate", "3", "Agreed"], contract, **request)
    submit(dashboard, "override", ["rate", "", "Undone"], contract, "withdraw", **request)
    return submit(dashboard, "approve", ["", [], []], **request)


def decided(warehouse):
    query = "SELECT kind, decided_by, name_verified FROM decisions ORDER BY decision_id"
    return sql(warehouse, query).rows()


@pytest.mark.parametrize(
    ("role", "kinds"),
    [
        ("viewer", []),
        ("analyst", ["note", "override", "withdrawal"]),
        ("approver", ["note", "override", "withdrawal", "approval"]),
    ],
)
def test_the_server_records_only_what_a_role_may_decide(warehouse, role, kinds):
    answer = try_everything(client(warehouse), auth=(role.upper(), PASSWORD))

    assert decided(warehouse) == [(kind, role, True) for kind in kinds]
    assert ("This needs the role approver" in answer.text) == (role != "approver")


def test_once_there_are_users_everyone_signs_in_and_a_change_holds_at_once(warehouse):
    dashboard = client(warehouse, host="0.0.0.0", has_users=True)

    def status(auth):
        return dashboard.get("/download/contracts.csv", auth=auth).status_code

    assert client(warehouse).get("/").status_code == 401
    assert status(("viewer", PASSWORD)) == 200
    assert status(("viewer", "guess")) == status(("nobody", PASSWORD)) == status(None) == 401
    add_user(warehouse, "viewer", Role.viewer, "another password")
    assert status(("viewer", PASSWORD)) == 401
    for role in Role:
        remove_user(warehouse, role.value)
    assert status(("viewer", "another password")) == status(None) == 401


def test_a_damaged_list_of_users_lets_nobody_in(warehouse):
    (warehouse.internal / "users.json").write_text("[{")
    assert client(warehouse).get("/").status_code == 503


def test_the_shared_password_gives_the_default_role_and_no_users_name(warehouse):
    shared = client(warehouse, password="shared")
    assert shared.get("/", auth=("Approver", "shared")).status_code == 401
    assert add_note(shared, "As a viewer", auth=("guest", "shared")) == 200
    assert decided(warehouse) == []

    trusting = client(warehouse, password="shared", default_role=Role.analyst)
    add_note(trusting, "As an analyst", auth=("guest", "shared"))
    assert decided(warehouse) == [("note", "guest", False)]


def test_a_proxys_user_has_the_role_of_that_name(warehouse):
    for name in ("stranger", "viewer", "Analyst"):
        headers = {"X-Forwarded-User": name}
        assert add_note(client(warehouse, **PROXIED), "Seen", headers=headers, **FROM_PROXY) == 200
    assert decided(warehouse) == [("note", "analyst", True)]

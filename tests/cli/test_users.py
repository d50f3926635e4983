import io
import os
import stat

import pytest

from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.users import read_users


@pytest.fixture
def warehouse(user):
    warehouse = Warehouse(user.folder / "credcore-warehouse")
    warehouse.internal.mkdir(parents=True)
    warehouse.folder.chmod(0o755)
    return warehouse


@pytest.fixture
def add(user, monkeypatch):
    def with_password(name, role, password):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        return user.attempt("users", "add", name, "--role", role)

    return with_password


def test_users_are_added_replaced_listed_and_removed(user, warehouse, add):
    add("Anna", "viewer", "first password")
    assert add("anna", "approver", "second password").out == "Replaced anna, as approver.\n"
    user.credcore("users", "add", "ben", "--role", "analyst", "--no-password")

    lines = [line.split() for line in user.credcore("users", "list").out.splitlines()[2:]]
    assert lines == [["anna", "approver", "password"], ["ben", "analyst", "proxy", "only"]]
    anna, ben = read_users(warehouse).values()
    assert anna.has_password("second password")
    assert not anna.has_password("first password")
    assert not ben.has_password("")

    assert "Did you mean 'anna'?" in user.refused("users", "remove", "ana")
    user.credcore("users", "remove", "ANNA")
    assert list(read_users(warehouse)) == ["ben"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize(("folder", "file"), [(0o755, 0o600), (0o775, 0o660)])
def test_only_a_hash_is_kept_and_only_writers_can_read_it(warehouse, add, folder, file):
    warehouse.folder.chmod(folder)
    add("anna", "viewer", "open sesame")

    path = warehouse.internal / "users.json"
    assert "sesame" not in path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == file


@pytest.mark.parametrize(
    ("name", "password", "message"),
    [("anna", "", "at least 8"), ("a:b", "long enough", "no colon"), (" ", "long enough", "name")],
)
def test_a_user_who_could_not_sign_in_safely_is_refused(warehouse, add, name, password, message):
    outcome = add(name, "viewer", password)
    assert (outcome.status, read_users(warehouse)) == (2, {})
    assert message in outcome.err


def test_a_mistyped_folder_gets_no_users(user, add):
    assert "There is no warehouse" in add("anna", "viewer", "long enough").err
    assert list(user.folder.iterdir()) == []

"""The dashboard's named users. They are kept beside the master, so that no SQL client sees them.

Every command loads this for `Role`, so its libraries are loaded only when they are used.
"""

import json
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path

from credcore.errors import InputError, suggest
from credcore_warehouse.storage.layout import RunError, Warehouse, sync_folder
from credcore_warehouse.storage.sharing import share, shared_bits

SHORTEST_PASSWORD = 8


class Role(StrEnum):
    """Each may do all that those before it may."""

    viewer = "viewer"
    analyst = "analyst"
    approver = "approver"

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True)
class User:
    """One with no `password_hash` can come only through a proxy."""

    name: str
    role: Role
    password_hash: str | None = field(repr=False)

    def has_password(self, password: str) -> bool:
        from werkzeug.security import check_password_hash

        return self.password_hash is not None and check_password_hash(self.password_hash, password)


Users = dict[str, User]


def folded(name: str) -> str:
    """The key in `Users`: Anna and ANNA are one person."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def read_users(warehouse: Warehouse) -> Users:
    path = _file(warehouse)
    try:
        rows = json.loads(path.read_bytes())
        users = [User(row["name"], Role(row["role"]), row["password_hash"]) for row in rows]
        return {folded(user.name): user for user in users}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise RunError(f"Cannot read the list of users, {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise RunError(
            f"{path} is damaged. Restore it, or delete it and add the users again."
        ) from None


def add_user(warehouse: Warehouse, name: str, role: Role, password: str | None) -> bool:
    """Gives whether it took the place of a user of that name."""
    from werkzeug.security import generate_password_hash

    name = name.strip()
    # A browser's sign-in ends the name at the first colon.
    if not name or ":" in name or not name.isprintable():
        raise InputError(f"{name!r} cannot be a user's name. Use printable text with no colon.")
    if password is not None and (len(password) < SHORTEST_PASSWORD or not password.isprintable()):
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} printable characters.")
    hashed = None if password is None else generate_password_hash(password, "scrypt")
    with _changing(warehouse) as users:
        was_there = folded(name) in users
        users[folded(name)] = User(name, role, hashed)
    return was_there


def remove_user(warehouse: Warehouse, name: str) -> None:
    with _changing(warehouse) as users:
        if users.pop(folded(name), None) is None:
            hint = suggest(name, (user.name for user in users.values())) if users else ""
            raise InputError(f"There is no user '{name}'. {hint}".strip())


def _file(warehouse: Warehouse) -> Path:
    return warehouse.internal / "users.json"


@contextmanager
def _changing(warehouse: Warehouse) -> Iterator[Users]:
    from filelock import FileLock

    if not warehouse.internal.is_dir():
        raise InputError(
            f"There is no warehouse at {warehouse.folder}. Make it with `credcore run`, or name "
            "another folder with --warehouse."
        )
    lock = FileLock(
        warehouse.internal / "users.lock", mode=(0o600 | shared_bits(warehouse)) & 0o666
    )
    with warehouse.plain_errors(), lock:
        share(warehouse, Path(lock.lock_file))
        users = read_users(warehouse)
        yield users
        draft = warehouse.internal / "users.draft"
        draft.unlink(missing_ok=True)
        # Hashes can be guessed at, so they are only for those who may write the warehouse.
        draft.touch(0o600)
        share(warehouse, draft)
        with draft.open("w", encoding="utf-8") as file:
            json.dump([asdict(user) for user in users.values()], file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(_file(warehouse))
        sync_folder(warehouse.internal)

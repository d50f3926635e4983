"""The dashboard's named users, with their roles and password hashes.

They are stored in a file of their own in the warehouse, where SQL clients cannot see them. Every
command imports this module for `Role`, so slow libraries are imported only where they are used.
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
from credcore_warehouse.storage.sharing import share, shared_permissions

SHORTEST_PASSWORD = 8


class Role(StrEnum):
    """What a user is allowed to do. Each role includes the permissions of the roles before it."""

    viewer = "viewer"
    analyst = "analyst"
    approver = "approver"

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True)
class User:
    """A named user. A user with no `password_hash` can sign in only through a trusted proxy."""

    name: str
    role: Role
    password_hash: str | None = field(repr=False)

    def has_password(self, password: str) -> bool:
        from werkzeug.security import check_password_hash

        return self.password_hash is not None and check_password_hash(self.password_hash, password)


Users = dict[str, User]


def user_key(name: str) -> str:
    """Return a user's name in the form used to look it up. Case is ignored, so Anna is ANNA."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def read_users(warehouse: Warehouse) -> Users:
    """Return the warehouse's users, which is an empty dictionary if none has been added."""
    path = _file(warehouse)
    try:
        rows = json.loads(path.read_bytes())
        users = [User(row["name"], Role(row["role"]), row["password_hash"]) for row in rows]
        return {user_key(user.name): user for user in users}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise RunError(f"Cannot read the list of users, {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise RunError(
            f"{path} is damaged. Restore it, or delete it and add the users again."
        ) from None


def add_user(warehouse: Warehouse, name: str, role: Role, password: str | None) -> bool:
    """Add a user, and return whether that replaced an existing user of the same name."""
    from werkzeug.security import generate_password_hash

    name = name.strip()
    # A browser's sign-in ends the name at the first colon.
    if not name or ":" in name or not name.isprintable():
        raise InputError(f"{name!r} cannot be a user's name. Use printable text with no colon.")
    if password is not None and (len(password) < SHORTEST_PASSWORD or not password.isprintable()):
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} printable characters.")
    hashed = None if password is None else generate_password_hash(password, "scrypt")
    with _edit_users(warehouse) as users:
        was_there = user_key(name) in users
        users[user_key(name)] = User(name, role, hashed)
    return was_there


def remove_user(warehouse: Warehouse, name: str) -> None:
    """Remove a user, or raise `InputError` if there is no user of that name."""
    with _edit_users(warehouse) as users:
        if users.pop(user_key(name), None) is None:
            hint = suggest(name, (user.name for user in users.values())) if users else ""
            raise InputError(f"There is no user '{name}'. {hint}".strip())


def _file(warehouse: Warehouse) -> Path:
    return warehouse.internal / "users.json"


@contextmanager
def _edit_users(warehouse: Warehouse) -> Iterator[Users]:
    """Yield the users for editing under a lock, and then save them atomically."""
    from filelock import FileLock

    if not warehouse.internal.is_dir():
        raise InputError(
            f"There is no warehouse at {warehouse.folder}. Make it with `credcore run`, or name "
            "another folder with --warehouse."
        )
    lock = FileLock(
        warehouse.internal / "users.lock", mode=(0o600 | shared_permissions(warehouse)) & 0o666
    )
    with warehouse.translate_errors(), lock:
        share(warehouse, Path(lock.lock_file))
        users = read_users(warehouse)
        yield users
        draft = warehouse.internal / "users.draft"
        draft.unlink(missing_ok=True)
        # Passwords can be guessed from their hashes, so only writers may read the file.
        draft.touch(0o600)
        share(warehouse, draft)
        with draft.open("w", encoding="utf-8") as file:
            json.dump([asdict(user) for user in users.values()], file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(_file(warehouse))
        sync_folder(warehouse.internal)

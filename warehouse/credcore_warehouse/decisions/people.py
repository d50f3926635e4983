"""The identity of a person who makes a decision: the name they give, and their verified account."""

import getpass
import os
import sys
from dataclasses import dataclass
from typing import Self


def system_user() -> str:
    """Return the name of the operating-system account that is running this process."""
    if sys.platform == "win32":
        return getpass.getuser()
    import pwd

    # `getpass` is avoided because it trusts $USER, which anyone can set.
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container whose user has no name
        return f"uid {os.getuid()}"


@dataclass(frozen=True)
class Person:
    """Someone who makes a decision.

    `name` is the name that they gave. `verified_as` is their system account or dashboard sign-in.
    It is None when nothing proves who they are, as when the dashboard has one shared password.
    """

    name: str
    verified_as: str | None

    @classmethod
    def of(cls, who: "str | Self") -> Self:
        """Return `who` as a `Person`.

        If `who` is only a name, the verified account is the current operating-system user.
        """
        return cls(who, system_user()) if isinstance(who, str) else who

    def matches_any(self, *names: str | None) -> bool:
        """Return whether this person's given name or verified account is one of `names`."""
        own = {_account(name) for name in (self.name, self.verified_as) if name}
        return any(_account(name) in own for name in names if name)


def _account(name: str) -> str:
    """Return the bare account name: both `Ann@example.com` and `OFFICE\ann` give `ann`."""
    return name.strip().casefold().partition("@")[0].rpartition("\\")[2]


def display_name(name: str, verified_as: str | None) -> str:
    """Return a decision maker's name for display, marked if it is not their verified account."""
    if name == verified_as:
        return name
    return f"{name} (not verified{f'; entered by {verified_as}' if verified_as else ''})"

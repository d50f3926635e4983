"""Who decides: the name that they give, and who they are known to be."""

import getpass
import os
import sys
from dataclasses import dataclass
from typing import Self


def system_user() -> str:
    if sys.platform == "win32":
        return getpass.getuser()
    import pwd

    # Not `getpass`, which believes $USER.
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container whose user has no name
        return f"uid {os.getuid()}"


@dataclass(frozen=True)
class Person:
    """`verified_as` is None if nothing shows who it is, as under a shared password."""

    name: str
    verified_as: str | None

    @classmethod
    def of(cls, who: "str | Self") -> Self:
        """A bare name is one that the system user has typed."""
        return cls(who, system_user()) if isinstance(who, str) else who

    def is_among(self, *names: str | None) -> bool:
        """Under either of their names."""
        own = {_account(name) for name in (self.name, self.verified_as) if name}
        return any(_account(name) in own for name in names if name)


def _account(name: str) -> str:
    r"""A proxy's `Ann@example.com` or `OFFICE\ann` is taken to be the system's `ann`."""
    return name.strip().casefold().partition("@")[0].rpartition("\\")[2]


def shown_name(name: str, verified_as: str | None) -> str:
    """For wherever a decision's name is shown."""
    if name == verified_as:
        return name
    return f"{name} (not verified{f'; entered by {verified_as}' if verified_as else ''})"

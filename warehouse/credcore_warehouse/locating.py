"""Finding the settings file and the warehouse folder. This module is quick to import."""

import os
import tomllib
from pathlib import Path
from typing import Any

from credcore.errors import InputError

SETTINGS_FILE = "credcore.toml"
DEFAULT_WAREHOUSE = "credcore-warehouse"
_DUPLICATE_KEY_HINT = (
    ". That key is set twice in one table: is there still a # before a heading like [claims]?"
)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the contents of a TOML file, or raise `InputError` with what is wrong with it."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        hint = _DUPLICATE_KEY_HINT if "Cannot overwrite" in str(error) else ""
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}{hint}") from None


def absolute_path(path: str, folder: Path) -> str:
    """Return `path` as an absolute path, taking a relative one to start from `folder`."""
    return os.path.normpath(folder.absolute() / Path(path).expanduser())


def relative_path(path: str, folder: str) -> str:
    """Return `path` relative to `folder`, or unchanged if it is on another Windows drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path


def find_warehouse(folder: Path | None) -> Path:
    """Return `folder` as an absolute path, or by default the warehouse of the current folder.

    The default is the one named in the current folder's credcore.toml, or else
    `credcore-warehouse`.
    """
    if folder is None:
        settings = read_toml(Path(SETTINGS_FILE)) if Path(SETTINGS_FILE).is_file() else {}
        folder = Path(str(settings.get("warehouse", DEFAULT_WAREHOUSE)))
    return Path(absolute_path(str(folder), Path()))

"""Finding the settings file and the warehouse, without loading what a run needs."""

import os
import tomllib
from pathlib import Path
from typing import Any

from credcore.errors import InputError

SETTINGS_FILE = "credcore.toml"
DEFAULT_WAREHOUSE = "credcore-warehouse"
_TWICE = ". That key is set twice in one table: is there still a # before a heading like [claims]?"


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        hint = _TWICE if "Cannot overwrite" in str(error) else ""
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}{hint}") from None


def absolute_path(path: str, folder: Path) -> str:
    return os.path.normpath(folder.absolute() / Path(path).expanduser())


def relative_path(path: str, folder: str) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path


def find_warehouse(folder: Path | None) -> Path:
    """The folder given, or else the one that `credcore run` would write to from here."""
    if folder is None:
        settings = read_toml(Path(SETTINGS_FILE)) if Path(SETTINGS_FILE).is_file() else {}
        folder = Path(str(settings.get("warehouse", DEFAULT_WAREHOUSE)))
    return Path(absolute_path(str(folder), Path()))

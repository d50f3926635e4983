"""A flat list of every setting, for `--set`, `credcore init` and the reference page."""

import ast
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from credcore.findings import setting_key
from credcore.methods import METHODS
from credcore.settings import Settings
from credcore_warehouse.settings import RunSettings


@dataclass(frozen=True)
class Entry:
    """One setting, with its name, default and description.

    `table` is its table in credcore.toml, and is empty for a top-level setting. `owner` is the
    class that declares it. `method` is set if the setting is an option of one credibility method.
    """

    table: str
    name: str
    owner: type[Settings]
    method: str | None = None

    @property
    def field(self) -> FieldInfo:
        return self.owner.model_fields[self.name]

    @property
    def key(self) -> str:
        return f"{self.table}.{self.name}" if self.table else self.name

    @property
    def meaning(self) -> str:
        return " ".join(_docstrings(self.owner).get(self.name, "").split())

    @property
    def default(self) -> Any:
        return (
            None if self.field.is_required() else self.field.get_default(call_default_factory=True)
        )

    @property
    def choices(self) -> tuple[str, ...]:
        kinds = (self.field.annotation, *get_args(self.field.annotation))
        return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())

    @property
    def is_text(self) -> bool:
        """Whether the setting takes text, so that `123` given for it is a name and not a number."""
        annotation = self.field.annotation
        kinds = (
            get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
        )
        return str in kinds and not any(kind is int or get_origin(kind) is dict for kind in kinds)


@cache
def _docstrings(owner: type[Settings]) -> dict[str, str]:
    """Return the docstring of each field of a settings class, read from its source code.

    Pydantic can read these too, but it would do so on every command, even when none is needed.
    """
    found = {}
    for base in (base for base in reversed(owner.__mro__) if issubclass(base, Settings)):
        [definition] = ast.parse(inspect.getsource(base)).body
        for pair in pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = text
    return found


def entries() -> list[Entry]:
    """Return every setting, in the order in which the settings classes declare them."""
    found = []
    for name, field in RunSettings.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        table = next((k for k in kinds if isinstance(k, type) and issubclass(k, Settings)), None)
        if table is None:
            found.append(Entry("", name, RunSettings))
        else:
            found += [Entry(name, setting, table) for setting in table.model_fields]
        for method in METHODS.values() if name == "model" else ():
            for option in method.options.model_fields:
                found.append(Entry(name, option, method.options, method.name))
    return found


def toml_value(value: Any) -> str:
    """Return a value as it would be written in a TOML file."""
    if isinstance(value, Mapping):
        pairs = (f"{setting_key(str(key))} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    # JSON's strings and numbers are valid TOML, except that TOML must escape DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

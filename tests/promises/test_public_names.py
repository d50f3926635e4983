"""The public names match public-names.txt, which lists what users' programs may rely on.

Add a line to that file for each new public name, and never remove one.
"""

import dataclasses
import inspect
from pathlib import Path

import polars as pl
import pytest
import typer
from pydantic import BaseModel

import credcore
import dagster_credcore
from credcore.methods.registry import METHODS
from credcore.principles.families import FAMILIES
from credcore_cli.main import app
from credcore_dashboard.shell import PAGES
from credcore_engine.steps import STEPS
from credcore_warehouse.settings.reference import entries
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

PINNED = set(Path(__file__).with_name("public-names.txt").read_text(encoding="utf-8").splitlines())


def parameters(name, function):
    """Yield a line for each of the function's parameters, with its position where that matters."""
    named = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(named, 1):
        where = f" at {place}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({parameter.name}){where}"


def members(name, kind):
    """Yield a line for each public field and method of a class, and for the methods' parameters."""
    fields = kind.model_fields if issubclass(kind, BaseModel) else ()
    fields = (
        [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else fields
    )
    own = [] if issubclass(kind, BaseModel) else vars(kind)
    for member in {*fields, *own}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := vars(kind).get(member)):
                yield from parameters(f"{name}.{member}", method)


def python_names():
    for module in (credcore, credcore.known, dagster_credcore):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(thing):
                yield from members(name, thing)
            elif callable(thing):
                yield from parameters(name, thing)


def commands(prefix, group):
    """Yield a line for each command, subcommand and flag in the group."""
    for name, command in getattr(group, "commands", {}).items():
        yield f"{prefix} {name}"
        flags = (flag for parameter in command.params for flag in parameter.opts)
        yield from (f"{prefix} {name} {flag}" for flag in flags if flag.startswith("-"))
        yield from commands(f"{prefix} {name}", command)


def public_names(demo_user):
    """Yield every public name, in the form of a line of public-names.txt."""
    yield from (f"python {name}" for name in python_names())
    fitted = credcore.fit(pl.read_csv(SMALL_PANEL))
    yield from (f"column Fit.premiums {name}" for name in fitted.premiums.columns)
    yield from (f"column Rated.rates {name}" for name in credcore.rate(fitted).rates.columns)
    yield from (f"method {name}" for name in METHODS)
    yield from (f"principle {name}" for name in FAMILIES)
    yield from (f"setting {entry.key}" for entry in entries())
    yield from (f"page {path}" for path in PAGES)
    yield from commands("command", typer.main.get_command(app))
    definitions = dagster_credcore.portfolio_definitions(
        demo_user.folder / "credcore-demo/property/credcore.toml"
    )
    yield from (f"asset {spec.key.path[-1]}" for spec in definitions.resolve_all_asset_specs())
    assets = (asset for step in STEPS for asset in step.assets)
    yield from (f"asset {asset.name} {column}" for asset in assets for column in asset.columns)
    for row in demo_user.sql(
        """SELECT table_name, column_name, data_type FROM duckdb_columns()
        WHERE database_name = 'results' AND schema_name = 'main'"""
    ):
        yield "view " + " ".join(row.values())


@pytest.fixture(scope="module")
def names(demo_user):
    return set(public_names(demo_user))


def test_no_public_name_has_gone(names):
    assert sorted(PINNED - names) == []


def test_every_public_name_is_pinned(names):
    assert "\n".join(sorted(names - PINNED)) == ""

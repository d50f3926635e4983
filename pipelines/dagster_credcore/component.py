"""The Dagster component that adds a portfolio to a project through its defs.yaml."""

from typing import Annotated, Any

import dagster as dg
from pydantic import Field

from credcore_warehouse.settings import RunSettings
from dagster_credcore.definitions import definitions_of, refuse_clashes, settings_of
from dagster_credcore.names import dagster_name
from dagster_credcore.private_api import are_siblings

# Components are built one by one, and Dagster's own error for a clash of names gives no remedy.
_built: dict[str, tuple[dg.ComponentLoadContext, RunSettings]] = {}


class PortfolioComponent(dg.Component, dg.Model, dg.Resolvable):
    """Price an insurance portfolio with credcore: assets by pricing year, on a schedule."""

    settings: str | dict[str, Any] = Field(
        description="The path of a credcore.toml, or the same settings written here. Paths are "
        "relative to the file that holds them.",
        examples=["credcore.toml", {"experience": {"path": "experience.csv"}}],
    )
    deps: Annotated[
        list[str] | None,
        dg.Resolver.default(
            description="The keys of your assets that write the input files.",
            examples=[["lake/policies", "lake/claims"]],
        ),
    ] = None

    @classmethod
    def get_spec(cls) -> dg.ComponentTypeSpec:
        return dg.ComponentTypeSpec(description=cls.__doc__, tags=["credcore", "insurance"])

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        folder = context.path.parent if context.path.is_file() else context.path
        settings = settings_of(self.settings, folder)
        name = dagster_name(settings.portfolio)
        if name in _built:
            earlier, its_settings = _built[name]
            if are_siblings(earlier, context):
                refuse_clashes([its_settings, settings])
        _built[name] = context, settings
        return definitions_of([settings], self.deps or ())

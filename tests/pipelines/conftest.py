from dataclasses import dataclass

import dagster as dg
import pytest

from dagster_credcore import portfolio_definitions
from pipelines.listeners import webhook
from support import SMALL_PANEL


@dataclass
class Book:
    """The small panel, 2021 to 2025, as the portfolio `motor` in a user's folder."""

    user: object
    instance: dg.DagsterInstance

    def configure(self, tables="", top=""):
        text = f'{top}\n[experience]\npath = "motor.csv"\n[model]\nbacktest = false\n{tables}'
        self.user.write("credcore.toml", text)
        self.definitions = portfolio_definitions(self.user.folder / "credcore.toml")
        return self

    def price(self, year, only=None, tags=None):
        return self.definitions.resolve_job_def("motor_pricing").execute_in_process(
            partition_key=str(year),
            instance=self.instance,
            asset_selection=only and [dg.AssetKey(["motor", only])],
            tags=tags,
            raise_on_error=False,
        )

    @property
    def has_published(self):
        has_results = (self.user.folder / "credcore-warehouse" / "results.duckdb").exists()
        return has_results and self.user.value("SELECT count(*) FROM runs") > 0


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        yield instance


@pytest.fixture
def book(user, instance):
    user.write("motor.csv", SMALL_PANEL.read_text())
    return Book(user, instance).configure()


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook() as hook:
        yield hook

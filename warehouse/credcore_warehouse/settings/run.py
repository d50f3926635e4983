"""The settings of one portfolio, and the functions that load them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from credcore.errors import InputError
from credcore.experience import Adjustments
from credcore.methods import ModelSpec
from credcore.rating import Rating
from credcore.settings import Settings
from credcore_inputs import ClaimsSource, ExperienceSource, source_name
from credcore_warehouse.locating import DEFAULT_WAREHOUSE, absolute_path, read_toml, relative_path
from credcore_warehouse.settings.schedule import Alerts, Schedule


class ModelSettings(Settings):
    """The table `[model]`, which says how premiums are estimated, with the method's options."""

    model_config = ConfigDict(extra="allow")

    method: str = "bootstrap"
    """The credibility method, or `auto` for the one with the best backtest score."""
    principle: str | dict[str, str] = "net"
    """The premium principle, such as `esscher:loading=0.08`, or `{ v = "x", h = "x * x + 1" }`."""
    balance: bool = False
    """Scale each segment's premiums so that they carry exactly the loading asked for."""
    backtest: bool = True
    """Price each of the last three periods from earlier ones, and score the methods on them."""

    def spec(self) -> ModelSpec:
        """Return these settings as the `ModelSpec` that the fitting code takes."""
        return ModelSpec(self.method, self.principle, self.balance, self.model_extra or {})

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.spec().method == "auto" and not self.backtest:
            raise ValueError("method 'auto' chooses by the backtest, which is turned off")
        return self


class Review(Settings):
    """The rules for approving a run.

    They are stored with the run, so editing credcore.toml afterwards does not lift them.
    """

    second_person: bool = False
    """Require a second person: whoever made the run or any of its overrides cannot approve it."""

    acknowledge: bool = False
    """Block approval until the approver accepts each critical finding, with a reason."""


class Compute(Settings):
    """The table `[compute]`, which says where a run is computed and whether results are reused."""

    dask_scheduler: str | None = None
    """The address of a Dask cluster whose workers can reach the warehouse. By default, threads do
    the work."""

    reuse: bool = True
    """Use a step's stored result when nothing that feeds the step has changed."""


class RunSettings(Settings):
    """All the settings of one portfolio. Paths in the file are relative to the file."""

    portfolio: Annotated[str, Field(min_length=1)]
    """The portfolio's name in the warehouse. By default it is the experience file's name."""
    warehouse: Annotated[str, Field(min_length=1)] = DEFAULT_WAREHOUSE
    """The folder that holds the results."""
    year: int | str | None = None
    """The period to price. Only earlier periods are used. By default it is the period after the
    last one with losses."""
    currency: Annotated[str, Field(min_length=1, max_length=12)] | None = None
    """The currency shown beside amounts, such as `USD`. Nothing is converted."""

    keep_inputs: bool = True
    """Keep a compressed copy of each input file in the warehouse, for `credcore repeat`."""

    experience: ExperienceSource
    claims: ClaimsSource | None = None
    model: ModelSettings = Field(default_factory=ModelSettings)
    adjustments: Adjustments = Field(default_factory=Adjustments)
    rating: Rating = Field(default_factory=Rating)
    review: Review = Field(default_factory=Review)
    schedule: Schedule = Field(default_factory=Schedule)
    alerts: Alerts = Field(default_factory=Alerts)
    compute: Compute = Field(default_factory=Compute)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.model.spec().check_levels(self.experience.levels)
        for name in ("loss", "ratio", "claim_count", "blank_loss") if self.claims else ():
            if getattr(self.experience, name) is not None:
                raise ValueError(
                    f"experience.{name} would be ignored, because the losses come from [claims]. "
                    "Remove one of the two."
                )
        return self

    def with_paths(self, change: Callable[[str], str]) -> Self:
        """Return the settings with `change` applied to each path."""
        sources = {
            name: source.with_path(change)
            for name, source in (("experience", self.experience), ("claims", self.claims))
            if source is not None
        }
        return self.model_copy(update=sources | {"warehouse": change(self.warehouse)})

    def for_record(self) -> dict[str, Any]:
        """Return the settings as a run stores them, without `[alerts]`.

        Paths are relative to the warehouse, so that a project can move as a whole.
        """
        portable = self.with_paths(lambda path: relative_path(path, self.warehouse))
        return portable.model_dump(mode="json", exclude_none=True, exclude={"alerts"})

    @classmethod
    def from_record(cls, record: Mapping[str, Any], warehouse: Path) -> Self:
        """Return the settings that a run stored, with absolute paths."""
        return cls.checked(record).with_paths(lambda path: absolute_path(path, warehouse))


def settings_from(values: Mapping[str, Any], folder: Path) -> RunSettings:
    """Return checked settings with absolute paths. Those in `values` are relative to `folder`."""
    experience = values.get("experience")
    path = experience.get("path") if isinstance(experience, Mapping) else None
    table = experience.get("table") if isinstance(experience, Mapping) else None
    name = source_name(path, table) if isinstance(path, str) else None
    named = {"portfolio": name or "portfolio"} | dict(values)
    return RunSettings.checked(named).with_paths(lambda path: absolute_path(path, folder))


def load_settings(path: Path, changes: Mapping[str, Any] | None = None) -> RunSettings:
    """Return the settings in a credcore.toml, with any values in `changes` overriding the file's.

    `changes` is a nested dictionary with the same tables and keys as the file.
    """
    values = read_toml(path)
    for key, change in (changes or {}).items():
        both_tables = isinstance(change, Mapping) and isinstance(values.get(key), Mapping)
        values[key] = values[key] | change if both_tables else change
    try:
        return settings_from(values, path.parent)
    except InputError as error:
        raise InputError(f"{path}{', with the flags given' if changes else ''}: {error}") from None

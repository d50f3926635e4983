"""Taking a run's steps.

There is one rule. A step's stored result is used if everything that feeds the step is unchanged,
and otherwise the step is worked out and its result stored.
"""

import hashlib
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from pydantic_core import to_json

from credcore_engine.input_files import InputFiles, input_files
from credcore_engine.step import Step
from credcore_engine.steps import STEPS
from credcore_engine.steps.cells import CellSettings, experience
from credcore_engine.steps.publish import published_run
from credcore_engine.workspace import Workspace, open_workspace
from credcore_warehouse.queries.prior_runs import prior_runs
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage import step_results
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.step_results import StepOutput, StepResult

T = TypeVar("T")

_PACKAGES = ("credcore", "credcore_inputs", "credcore_warehouse", "credcore_engine")
_LIBRARIES = ("charset-normalizer", "duckdb", "fastexcel", "numpy", "polars", "pyarrow", "scipy")

# What can feed a step, besides the results of other steps.
INPUTS: dict[str, Callable[["StepRunner"], Any]] = {
    "experience_files": lambda run: input_files(run.workspace, run.settings.experience),
    "claim_files": lambda run: (
        run.settings.claims and input_files(run.workspace, run.settings.claims)
    ),
    "has_claims": lambda run: run.settings.claims is not None,
    "cell_settings": lambda run: CellSettings.of(run.settings),
    "projects_trend": lambda run: run.settings.model.spec().projects,
    "model": lambda run: run.settings.model.spec(),
    "rating": lambda run: run.settings.rating,
    "prior_runs": lambda run: prior_runs(
        run.workspace.warehouse,
        run.settings.portfolio,
        run.result(experience).columns["pricing_year"],
    ),
    "prior_run": lambda run: run.value("prior_runs").prior,
    "settings": lambda run: run.settings,
}


@dataclass
class StepRunner:
    """Gives the results of one portfolio's steps, working each out at most once.

    `on_start` is told the activity of each step that has to be worked out. `values` has the
    results and inputs that are known so far, by name.
    """

    settings: RunSettings
    workspace: Workspace
    run_key: str = ""
    on_start: Callable[[str], None] = lambda _activity: None
    values: dict[str, Any] = field(default_factory=dict)
    held: ExitStack = field(default_factory=ExitStack)

    def result(self, step: Step[StepOutput]) -> StepResult:
        """Return a step's stored result if nothing that feeds it has changed, or else a new one."""
        if step.name not in self.values:
            key = _key(step, self._arguments(step))
            self.values[step.name] = self._stored(key) or step_results.write_result(
                self.workspace.scratch, key, self.compute(step), self.run_key
            )
        result: StepResult = self.values[step.name]
        return result

    def compute(self, step: Step[T]) -> T:
        """Work a step out, whatever is stored."""
        arguments = self._arguments(step)
        self.on_start(step.activity)
        return step.compute(self.workspace, **arguments)

    def value(self, name: str) -> Any:
        """Return what a step's parameter of this name is given."""
        if name not in INPUTS:
            [step] = (step for step in STEPS if step.name == name)
            return self.result(step) if step.assets_of(self.settings) else None
        if name not in self.values:
            self.values[name] = INPUTS[name](self)
        return self.values[name]

    @property
    def results(self) -> dict[str, StepResult]:
        """The results that have been used so far, by step."""
        return {name: value for name, value in self.values.items() if name not in INPUTS}

    def publish(self) -> int:
        """Publish the run, commit its results, and return its number."""
        run_id = self.compute(published_run)
        # The run is published, so a failure here costs only the reuse of its results.
        with published_already(run_id, self.workspace.warehouse.notify), suppress(OSError):
            self.commit()
        return run_id

    def commit(self) -> None:
        """Move the new results into the warehouse. This runner cannot read them afterwards."""
        for result in self.results.values():
            if result.folder.is_relative_to(self.workspace.scratch.folder):
                step_results.commit(self.workspace.warehouse, result)

    def _arguments(self, step: Step[Any]) -> dict[str, Any]:
        feeding = {name: self.value(name) for name in step.dependencies(self.settings)}
        return dict.fromkeys(step.parameters) | feeding

    def _stored(self, key: str) -> StepResult | None:
        """Return the newest intact result with this key, if the settings allow its reuse."""
        warehouse = self.workspace.warehouse
        for result_id in step_results.results_with_key(warehouse, key):
            result = step_results.open_result(warehouse, result_id, self.held)
            if result is None:
                warehouse.notify(
                    f"Warning: A stored result of the step '{key.partition('-')[0]}' has been "
                    "changed or damaged, or cannot be read, so it is not used."
                )
            else:
                # Without reuse, an asset still builds on the earlier assets of its own run.
                may_use = self.settings.compute.reuse or result.made_by == self.run_key
                return result if may_use else None
        return None


@contextmanager
def step_runner(
    settings: RunSettings,
    notify: Callable[[str], None],
    run_key: str | None = None,
    *,
    is_last: bool = True,
) -> Iterator[StepRunner]:
    """Yield a runner for some steps of the run `run_key`. Results not committed are discarded."""
    warehouse, run_key = Warehouse(Path(settings.warehouse), notify), run_key or uuid.uuid4().hex
    scheduler = settings.compute.dask_scheduler
    with open_workspace(warehouse, scheduler, run_key, is_last=is_last) as workspace:
        runner = StepRunner(settings, workspace, run_key)
        with runner.held:
            yield runner


@contextmanager
def published_already(run_id: int, notify: Callable[[str], None]) -> Iterator[None]:
    """Tell a user who interrupts the body that the run was published all the same."""
    try:
        yield
    except KeyboardInterrupt:
        notify(f"It was too late to stop: run {run_id} was published.")
        raise


def _key(step: Step[Any], arguments: dict[str, Any]) -> str:
    """Return a name that changes with anything that feeds the step, the code included."""
    text = to_json(
        [_code_digest(), [*map(_fingerprint, arguments.values())]], fallback=_rows_digest
    )
    return f"{step.name}-{hashlib.sha256(text).hexdigest()[:32]}"


def _fingerprint(value: Any) -> Any:
    if isinstance(value, StepResult):
        return value.id
    return value.fingerprint if isinstance(value, InputFiles) else value


def _rows_digest(frame: pl.DataFrame) -> list[str]:
    rows = frame.hash_rows().to_numpy().tobytes()
    return [*frame.columns, hashlib.sha256(rows).hexdigest()]


@cache
def _code_digest() -> str:
    """Return a digest of the source, which can change while the version number does not."""
    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for package in _PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for file in sorted(path for kind in ("*.py", "*.sql") for path in folder.rglob(kind)):
            digest.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()

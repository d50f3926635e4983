"""Executing the steps of a pricing run, and reusing their stored results where possible.

A step's stored result is reused if all of the step's inputs are unchanged. Otherwise the step is
computed and its result is stored.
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
    """Executes the steps of one portfolio's pricing run, computing each step at most once.

    `on_start` is called with a progress message whenever a step has to be computed. `values` caches
    the steps' results and inputs by name.
    """

    settings: RunSettings
    workspace: Workspace
    run_key: str = ""
    on_start: Callable[[str], None] = lambda _activity: None
    values: dict[str, Any] = field(default_factory=dict)
    held: ExitStack = field(default_factory=ExitStack)

    def result(self, step: Step[StepOutput]) -> StepResult:
        """Return a step's stored result if its inputs are unchanged, or else compute a new one."""
        if step.name not in self.values:
            key = _key(step, self._arguments(step))
            self.values[step.name] = self._stored(key) or step_results.write_result(
                self.workspace.scratch, key, self.compute(step), self.run_key
            )
        result: StepResult = self.values[step.name]
        return result

    def compute(self, step: Step[T]) -> T:
        """Compute a step afresh, ignoring any stored result of it."""
        arguments = self._arguments(step)
        self.on_start(step.activity)
        return step.compute(self.workspace, **arguments)

    def value(self, name: str) -> Any:
        """Return the argument for a step's parameter: an earlier step's result, or a run input.

        `name` is the name of the earlier step, or a key of `INPUTS`.
        """
        if name not in INPUTS:
            [step] = (step for step in STEPS if step.name == name)
            return self.result(step) if step.assets_of(self.settings) else None
        if name not in self.values:
            self.values[name] = INPUTS[name](self)
        return self.values[name]

    @property
    def results(self) -> dict[str, StepResult]:
        """The step results that this runner has computed or reused so far, by step name."""
        return {name: value for name, value in self.values.items() if name not in INPUTS}

    def publish(self) -> int:
        """Save the finished run and its step results in the warehouse, and return its id."""
        run_id = self.compute(published_run)
        # The run is published, so a failure here costs only the reuse of its results.
        with published_already(run_id, self.workspace.warehouse.notify), suppress(OSError):
            self.commit()
        return run_id

    def commit(self) -> None:
        """Move the newly computed step results from the working folder into the warehouse.

        This runner cannot read them afterwards.
        """
        for result in self.results.values():
            if result.folder.is_relative_to(self.workspace.scratch.folder):
                step_results.commit(self.workspace.warehouse, result)

    def _arguments(self, step: Step[Any]) -> dict[str, Any]:
        feeding = {name: self.value(name) for name in step.dependencies(self.settings)}
        return dict.fromkeys(step.parameters) | feeding

    def _stored(self, key: str) -> StepResult | None:
        """Return the newest undamaged step result with this cache key, if reuse is turned on."""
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
    """Yield a `StepRunner` to execute some or all steps of the run identified by `run_key`.

    Step results that the caller has not saved with `StepRunner.commit` are discarded afterwards.
    """
    warehouse, run_key = Warehouse(Path(settings.warehouse), notify), run_key or uuid.uuid4().hex
    scheduler = settings.compute.dask_scheduler
    with open_workspace(warehouse, scheduler, run_key, is_last=is_last) as workspace:
        runner = StepRunner(settings, workspace, run_key)
        with runner.held:
            yield runner


@contextmanager
def published_already(run_id: int, notify: Callable[[str], None]) -> Iterator[None]:
    """Tell a user who presses Ctrl-C in the `with` block that the run has already been saved."""
    try:
        yield
    except KeyboardInterrupt:
        notify(f"It was too late to stop: run {run_id} was published.")
        raise


def _key(step: Step[Any], arguments: dict[str, Any]) -> str:
    """Return a step's cache key, which changes if its arguments or credcore's code change."""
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
    """Return a hash of credcore's source code, which can change without a new version number."""
    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for package in _PACKAGES:
        folder = Path(import_module(package).__path__[0])
        for file in sorted(path for kind in ("*.py", "*.sql") for path in folder.rglob(kind)):
            digest.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()

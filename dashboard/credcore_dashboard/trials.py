"""What-ifs, worked out in the background so that a page can show how far they are."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from credcore_dashboard.notices import explain
from credcore_warehouse.queries.review.repricing import Progress

T = TypeVar("T")

_KEPT = 16


@dataclass
class Trial(Generic[T]):
    step: str = "Waiting for another what-if to finish"
    share: float = 0.0
    outcome: T | None = None
    failure: str | None = None
    finished: threading.Event = field(default_factory=threading.Event)

    def report(self, step: str, share: float) -> None:
        self.step, self.share = step, share


class Trials(Generic[T]):
    """One works at a time, since each holds a portfolio's cells. Recent outcomes are kept."""

    def __init__(self) -> None:
        self._trials: dict[str, Trial[T]] = {}
        self._listing, self._turn = threading.Lock(), threading.Lock()

    def follow(self, key: str, work: Callable[[Progress], T], wait: float) -> Trial[T]:
        """The trial of that key, started if need be, after up to `wait` seconds."""
        with self._listing:
            if (trial := self._trials.get(key)) is None:
                finished = [old for old, each in self._trials.items() if each.finished.is_set()]
                for old in finished[:-_KEPT]:
                    del self._trials[old]
                trial = self._trials[key] = Trial()
                threading.Thread(target=self._run, args=(trial, work), daemon=True).start()
        if trial.finished.wait(wait) and trial.failure:
            # It may have been for want of memory, so asking again tries again.
            with self._listing:
                self._trials.pop(key, None)
        return trial

    def _run(self, trial: Trial[T], work: Callable[[Progress], T]) -> None:
        try:
            with self._turn:
                trial.outcome = work(trial.report)
        except BaseException as error:  # a panic in Polars is no Exception
            trial.failure = explain(error)
        finally:
            trial.finished.set()

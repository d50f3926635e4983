"""Background jobs that reprice a run under another model, while a page shows their progress."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from credcore_dashboard.notices import error_text
from credcore_warehouse.queries.review.repricing import Progress

T = TypeVar("T")

_CACHED_JOBS = 16


@dataclass
class Job(Generic[T]):
    """The state of one background job: its progress, and then its outcome or failure message."""

    step: str = "Waiting for another what-if to finish"
    share: float = 0.0
    outcome: T | None = None
    failure: str | None = None
    finished: threading.Event = field(default_factory=threading.Event)

    def report(self, step: str, share: float) -> None:
        """Record the job's current step, and the share of its work that is done."""
        self.step, self.share = step, share


class JobQueue(Generic[T]):
    """A queue of background jobs, which keeps the outcomes of the most recent ones.

    Only one job runs at a time, because each holds a whole portfolio in memory.
    """

    def __init__(self) -> None:
        self._jobs: dict[str, Job[T]] = {}
        self._jobs_lock, self._work_lock = threading.Lock(), threading.Lock()

    def poll(self, key: str, work: Callable[[Progress], T], wait: float) -> Job[T]:
        """Return the job with that key, after waiting up to `wait` seconds for it to finish.

        If there is no such job, one is started that calls `work`.
        """
        with self._jobs_lock:
            if (job := self._jobs.get(key)) is None:
                finished = [old for old, each in self._jobs.items() if each.finished.is_set()]
                for old in finished[:-_CACHED_JOBS]:
                    del self._jobs[old]
                job = self._jobs[key] = Job()
                threading.Thread(target=self._run, args=(job, work), daemon=True).start()
        if job.finished.wait(wait) and job.failure:
            # A failure may be temporary, such as a lack of memory, so the next request retries.
            with self._jobs_lock:
                self._jobs.pop(key, None)
        return job

    def _run(self, job: Job[T], work: Callable[[Progress], T]) -> None:
        try:
            with self._work_lock:
                job.outcome = work(job.report)
        except BaseException as error:  # a Polars panic does not derive from Exception
            job.failure = error_text(error)
        finally:
            job.finished.set()

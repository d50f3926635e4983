"""The steps that a rerun leaves out."""

from credcore.steps import Figures
from credcore_engine.steps.checks import CHECKS, Verdict
from credcore_engine.steps.reuse import reused
from credcore_engine.steps.work import Work

_ALWAYS_TAKEN = ("rated_premiums", "published_run")


def skipped(step: str, work: Work) -> Figures | None:
    """The figures of a step whose result is reused. Its checks passed in the run that took it."""
    if step in _ALWAYS_TAKEN or (found := reused(work)) is None:
        return None
    source = {"reused_run_id": found.record.columns["reused_run_id"]}
    for check in CHECKS:
        if check.asset == step:
            work.scratch.save(check.name, Verdict(True, source))
    return {"rows": 0, **source}

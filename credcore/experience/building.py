"""From buckets of rows to a portfolio: the one path that `fit` and a run both take."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import polars as pl

from credcore.experience.assembling import Summary, assemble
from credcore.experience.auditing import Experience, Load, Origin, audit
from credcore.experience.rules import Asked, Rules
from credcore.portfolio import map_tasks

Keep = Callable[[pl.DataFrame], Load]
"""Puts a frame by, in memory or on disk."""

Filed = tuple[Load, Load | None]
"""One bucket's rows and claims."""


def experience_from(
    buckets: Sequence[Filed], keep: Keep, asked: Asked, origin: Origin, executor: Executor | None
) -> Experience:
    rules = Rules.settled(asked, origin.filed, has_claims=origin.has_claims)
    done = map_tasks(partial(_assembled, rules, keep), buckets, executor=executor)
    cells, claims, summaries = zip(*done, strict=True)
    return audit(cells, claims, summaries, rules, origin)


def _assembled(rules: Rules, keep: Keep, bucket: Filed) -> tuple[Load, Load | None, Summary]:
    rows, claims = bucket
    cells, matched, summary = assemble(rows(), claims() if claims else None, rules)
    return keep(cells), None if matched is None else keep(matched), summary

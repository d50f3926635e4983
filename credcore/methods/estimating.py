"""A method with its principle and options, and what it estimates: statistics, then structure."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from credcore.errors import InputError, NotApplicableError, suggest
from credcore.findings import Finding, counted
from credcore.methods.base import Method, Model, Structure
from credcore.methods.registry import METHODS
from credcore.portfolio import WHOLE_PORTFOLIO, Cells, Portfolio, Stack
from credcore.principles import Principle, WeightedCells
from credcore.tariff import Tariff

_NO_STATISTICS = {"row": pl.UInt32, "periods": pl.Int32} | dict.fromkeys(
    ("exposure", "loss", "h_bar"), pl.Float64
)


@dataclass(frozen=True)
class Estimator:
    method: Method
    model: Model

    @classmethod
    def of(
        cls,
        name: str,
        principle: Principle,
        options: Mapping[str, Any],
        portfolio: Portfolio,
        tariff: Tariff | None = None,
    ) -> "Estimator":
        """Raises `NotApplicableError` if the method cannot price this portfolio or principle."""
        model = Model(principle, checked_options(name, options), portfolio.pricing_period, tariff)
        if reason := METHODS[name].refuses(portfolio, model):
            raise _not_applicable(name, reason)
        try:
            learnt = learn(portfolio, model) if (learn := METHODS[name].learn) else None
        except NotApplicableError as error:
            raise _not_applicable(name, error) from None
        return cls(METHODS[name], replace(model, learnt=learnt))

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.method.name, self.model)

    @property
    def tariff(self) -> Tariff | None:
        """The one that prices."""
        return self.model.learnt.tariff if self.method.learn else self.model.tariff


def _named(method: str, model: Model) -> Estimator:
    return Estimator(METHODS[method], model)


def checked_options(name: str, options: Mapping[str, Any]) -> Any:
    """A method's options. One that it would ignore is an error."""
    if name not in METHODS:
        raise InputError(f"Unknown method '{name}'. {suggest(str(name), [*METHODS, 'auto'])}")
    for option in options.keys() - METHODS[name].options.model_fields.keys():
        owners = [f"'{m.name}'" for m in METHODS.values() if option in m.options.model_fields]
        if owners:
            raise InputError(
                f"Method '{name}' would ignore the option '{option}', which belongs to "
                f"{' and '.join(owners)}."
            )
        known = {key for m in METHODS.values() for key in m.options.model_fields}
        known |= {"method", "principle", "balance"}
        raise InputError(f"Unknown option '{option}'. {suggest(option, sorted(known))}")
    return METHODS[name].options.checked(options)


def _not_applicable(name: str, reason: object) -> NotApplicableError:
    return NotApplicableError(f"Method '{name}' cannot be used: {reason}.")


def statistics_of(portfolio: Portfolio, estimators: Sequence[Estimator]) -> list[pl.DataFrame]:
    """For each estimator, a row for each contract that has cells. One pass serves them all."""
    groups = portfolio.contracts.select("segment", pl.selectors.starts_with("level_"))
    given = portfolio.contracts.select("contract", "segment")
    stacks = [Stack(portfolio.contracts.height) for _ in range(1 + len(estimators))]
    for parts in portfolio.stream(partial(_bucket_statistics, estimators), given):
        for stack, part in zip(stacks, parts, strict=True):
            stack.add(part)
    shared, *frames = (stack.frame() for stack in stacks)
    if shared.is_empty():
        return [pl.DataFrame(schema=_NO_STATISTICS)] * len(estimators)
    if shared.height < groups.height:
        groups = groups[shared["row"]]
    return [pl.DataFrame({c.name: c for c in (*shared, *groups, *frame)}) for frame in frames]


def _bucket_statistics(estimators: Sequence[Estimator], cells: Cells) -> list[pl.DataFrame]:
    weighings: dict[tuple[int, bool], WeightedCells] = {}
    frames = []
    for estimator in estimators:
        model = estimator.model
        if (key := (id(model.principle), model.learnt is None)) not in weighings:
            weighings[key] = model.weigh(cells)
        own = estimator.method.statistics(weighings[key], model)
        h_bar = pl.Series("h_bar", weighings[key].h_bar.to_numpy(), nan_to_null=True)
        frames.append(pl.DataFrame([h_bar, *own]))
    # A method that has learnt its own tariff gives its own exposure. The others share theirs.
    weighted = weighings[max(weighings, key=lambda key: key[1])]
    shared = {
        "row": cells.contracts["row"],
        "periods": cells.runs.lengths.astype(np.int32),
        "exposure": weighted.exposure,
        "loss": weighted.loss,
    }
    return [pl.DataFrame(shared), *frames]


def with_newcomers(statistics: pl.DataFrame, contracts: int, *columns: str) -> pl.DataFrame:
    """Columns of the statistics for every contract of the portfolio: null for new business."""
    if statistics.height == contracts:
        return statistics.select(columns)
    place = pl.repeat(None, contracts, dtype=pl.UInt32, eager=True)
    place.scatter(statistics["row"], pl.int_range(statistics.height, dtype=pl.UInt32, eager=True))
    return statistics.select(pl.col(columns).gather(place))


def every_contract(portfolio: Portfolio, statistics: pl.DataFrame) -> pl.DataFrame:
    """The portfolio's contracts, with the statistics of those that have cells."""
    own = [name for name in statistics.columns if name not in portfolio.contracts]
    return portfolio.contracts.hstack(with_newcomers(statistics, portfolio.contracts.height, *own))


@dataclass(frozen=True)
class Structures:
    """The structure that prices each segment. The `borrowers` have the whole portfolio's."""

    by_segment: dict[str, Structure]
    borrowers: tuple[str, ...]
    findings: tuple[Finding, ...]


def structures_of(
    portfolio: Portfolio, estimator: Estimator, statistics: pl.DataFrame
) -> Structures:
    method, model = estimator.method, estimator.model
    if method.learn:
        whole = method.structure(every_contract(portfolio, statistics), model)
        return Structures({WHOLE_PORTFOLIO: whole}, (), whole.findings)
    segments = [WHOLE_PORTFOLIO] if method.pools_segments else list(portfolio.segments)
    fitted: dict[str | None, Structure] = {}
    if len(segments) > 1:
        for (segment,), contracts in statistics.group_by("segment"):
            with suppress(NotApplicableError):
                if contracts["h_bar"].count() >= 2:
                    fitted[segment] = method.structure(contracts, model)
    borrowers = tuple(segment for segment in segments if segment not in fitted)
    if borrowers:
        try:
            fitted[None] = _whole_structure(estimator, statistics)
        except NotApplicableError as error:
            raise _not_applicable(method.name, error) from None
    if method.refine:
        fitted = method.refine(portfolio, model, fitted)
    borrowers = borrowers if len(segments) > 1 else ()
    return Structures(
        {segment: fitted.get(segment) or fitted[None] for segment in segments},
        borrowers,
        (*_merged_findings(fitted), *_borrowing(method.name, borrowers)),
    )


def _whole_structure(estimator: Estimator, contracts: pl.DataFrame) -> Structure:
    """With nothing to borrow from, one contract's H̄ has to serve."""
    defined = contracts["h_bar"].count()
    if contracts.height < 2 or not defined:
        raise NotApplicableError("it needs two contracts, and a period with h(x) above 0")
    fitted = estimator.method.structure(contracts, estimator.model)
    if defined > 1:
        return fitted
    message = (
        "Only one contract has a period with a weight h(x) above 0, so nothing shows how contracts "
        "differ, and an estimated collective is that contract's experience alone. Use a principle "
        "that weights every period, or a lower threshold."
    )
    return replace(
        fitted, findings=(*fitted.findings, Finding("warning", "one-weighted-contract", message))
    )


def _listed(segments: Sequence[str]) -> str:
    more = f" and {len(segments) - 5:,} more" if len(segments) > 5 else ""
    names = ", ".join(f"'{segment}'" for segment in segments[:5])
    return f"Segment{'s' if len(segments) > 1 else ''} {names}{more}"


def _merged_findings(fitted: Mapping[str | None, Structure]) -> Iterator[Finding]:
    """The same message from many segments is given once, with their contracts counted together."""
    yield from fitted[None].findings if None in fitted else ()
    alike: dict[tuple[tuple[str, ...], str | None], dict[str, Finding]] = {}
    for segment in sorted(name for name in fitted if name is not None):
        for finding in fitted[segment].findings:
            around_count = finding.message.split(counted(finding.rows or 0, "contract"))
            own = None if finding.amount is None else segment
            alike.setdefault((tuple(around_count), own), {})[segment] = finding
    for (words, _), found in alike.items():
        rows = sum(finding.rows or 0 for finding in found.values())
        message = f"{_listed(list(found))}: {counted(rows, 'contract').join(words)}"
        yield replace(next(iter(found.values())), message=message, rows=rows or None)


def _borrowing(method: str, borrowers: tuple[str, ...]) -> Iterator[Finding]:
    if borrowers:
        message = (
            f"{_listed(borrowers)}: too few contracts or periods for '{method}', so the whole "
            "portfolio's structure parameters were used. Merge thin segments with similar ones."
        )
        yield Finding("warning", "thin-segment", message, rows=len(borrowers))

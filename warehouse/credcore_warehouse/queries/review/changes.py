"""Comparing a run's prices with previous rates, another run's prices or a what-if scenario's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from credcore_warehouse.queries.review.portfolio import IN_SCOPE, SAMPLE_SIZE, QueryScope
from credcore_warehouse.queries.runs import Run
from credcore_warehouse.settings.reference import entries
from credcore_warehouse.storage.results import Results

LISTED = 10

Measure = Literal["charged_rate", "premium"]

# Both amounts are on the later exposure, so that only the change of price shows.
_TOTALS = """
    count(*) FILTER (status = 'renewed') AS renewed,
    count(*) FILTER (status = 'joiner') AS joiners,
    count(*) FILTER (status = 'leaver') AS leavers,
    sum(before * exposure) FILTER (status = 'renewed') AS before_amount,
    sum(after * exposure) FILTER (status = 'renewed') AS after_amount,
    after_amount - before_amount AS change_amount,
    after_amount / nullif(before_amount, 0) - 1 AS change
"""


@dataclass(frozen=True)
class Changes:
    """The differences between two sets of prices, over the contracts in force.

    `measure` says whether charged rates or premiums were compared. `rises`, `falls`, `joiners` and
    `leavers` each list only the contracts with the largest amounts.
    """

    measure: Measure
    totals: dict[str, Any]
    bands: list[dict[str, Any]]
    segments: list[dict[str, Any]]
    rises: list[dict[str, Any]]
    falls: list[dict[str, Any]]
    joiners: list[dict[str, Any]]
    leavers: list[dict[str, Any]]


def compare_runs(results: Results, scope: QueryScope, base: Run | None = None) -> Changes:
    """Return the changes in price from the run `base` to the run in scope.

    Charged rates are compared, or premiums if either run has no charged rates. A contract that has
    changed segment counts in its new one. Without `base`, the run is compared with its own prior
    rates, and the leavers are those of its prior run.
    """
    has_rates = base is None or None not in (scope.run["charged_total"], base["charged_total"])
    measure: Measure = "charged_rate" if has_rates else "premium"
    side = f"""
        SELECT
            contract, name, segment, {measure} AS price, prior_rate, renewal_exposure AS exposure,
            z, h_bar,
            CASE WHEN overridden THEN 'override' WHEN minimum_effect > 0 THEN 'minimum'
                WHEN cap_effect <> 0 THEN 'cap' WHEN modifier_effect <> 0 THEN 'bound' END AS set_by
        FROM store.premiums WHERE in_force AND run_id =
    """
    before = "b.price" if base else "if(a.price IS NULL, b.price, a.prior_rate)"
    results.connection.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE moves AS
        SELECT
            contract, coalesce(a.name, b.name) AS name, coalesce(a.segment, b.segment) AS segment,
            {before} AS before,
            a.price AS after, coalesce(a.exposure, b.exposure) AS exposure,
            coalesce(b.exposure, a.exposure) AS exposure_before, b.z AS z_before, a.z AS z_after,
            b.h_bar AS h_bar_before, a.h_bar AS h_bar_after, a.set_by,
            CASE WHEN after IS NULL THEN 'leaver' WHEN before IS NULL THEN 'joiner'
                ELSE 'renewed' END AS status
        FROM ({side} $run) a FULL JOIN ({side} $base) b USING (contract)
        WHERE $segment::VARCHAR IS NULL OR coalesce(a.segment, b.segment) = $segment
        """,
        scope.parameters | {"base": base.id if base else scope.run["prior_run_id"]},
    )
    return _changes(results, measure)


def compare_premiums(
    results: Results, scope: QueryScope, premiums: pl.DataFrame
) -> tuple[Changes, pl.DataFrame]:
    """Compare the run's prices with a what-if scenario's, and return the changes and a sample.

    The sample has both premiums for some of the contracts. `premiums` is the scenario's table, with
    the columns `z` (credibility), `premium` and `charged_rate`, and the contracts in the same order
    as the run's. Charged rates are compared if both sides have them, and otherwise premiums.
    """
    has_rates = scope.run["charged_total"] is not None and premiums["charged_rate"].count() > 0
    measure: Measure = "charged_rate" if has_rates else "premium"
    results.connection.register("other", premiums.with_row_index("contract_number"))
    results.connection.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE moves AS
        SELECT
            contract, name, segment, b.{measure} AS before, a.{measure} AS after,
            renewal_exposure AS exposure, renewal_exposure AS exposure_before, b.z AS z_before,
            a.z AS z_after, b.premium AS stored, a.premium AS tried, 'renewed' AS status
        FROM store.premiums b JOIN other a USING (contract_number) WHERE {IN_SCOPE} AND in_force
        """,
        scope.parameters,
    )
    sample = """
        SELECT contract, name, stored, tried,
            sum(tried * exposure) OVER () / nullif(sum(stored * exposure) OVER (), 0) - 1 AS change
        FROM moves ORDER BY hash(contract) LIMIT ?
    """
    return _changes(results, measure), results.frame(sample, [SAMPLE_SIZE])


def _changes(results: Results, measure: Measure) -> Changes:
    """Summarise the temporary table `moves`, which has each contract's price before and after."""
    totals = f"""
        SELECT {_TOTALS},
            coalesce(sum(after * exposure) FILTER (status = 'joiner'), 0) AS joiners_amount,
            coalesce(sum(before * exposure) FILTER (status = 'leaver'), 0) AS leavers_amount,
            coalesce(sum(before * (exposure - exposure_before)), 0) AS exposure_effect,
            coalesce(sum(before * exposure_before), 0) AS before_total,
            coalesce(sum(after * exposure), 0) AS after_total
        FROM moves
    """
    # A change from a price of 0 or less has no percentage, so it goes into an extra, last band.
    bands = f"""
        WITH banded AS (
            SELECT if(before > 0, store.band_of(after / before - 1), NULL) AS band_number, {_TOTALS}
            FROM moves WHERE status = 'renewed' GROUP BY band_number
        )
        SELECT * REPLACE (coalesce(band, 'from 0') AS band, coalesce(renewed, 0) AS renewed)
        FROM store.bands FULL JOIN banded USING (band_number) ORDER BY band_number
    """
    segments = f"""
        SELECT segment, {_TOTALS} FROM moves GROUP BY segment
        ORDER BY abs(change_amount) DESC NULLS LAST, segment
    """
    movers = """
        SELECT *, CASE WHEN before > 0 THEN after / before - 1 END AS change,
            (after - before) * exposure AS change_amount
        FROM moves WHERE ? * (after - before) > 1e-9 * abs(before)
        ORDER BY abs(change_amount) DESC, contract LIMIT ?
    """
    one_sided = """
        SELECT contract, name, segment, coalesce(after, before) AS price, price * exposure AS amount
        FROM moves WHERE status = ? ORDER BY amount DESC, contract LIMIT ?
    """
    return Changes(
        measure,
        results.rows(totals)[0],
        results.rows(bands),
        results.rows(segments),
        *(results.rows(movers, [sign, LISTED]) for sign in (1, -1)),
        *(results.rows(one_sided, [status, LISTED]) for status in ("joiner", "leaver")),
    )


def differences(results: Results, run: Run, base: Run) -> list[tuple[str, Any, Any]]:
    """Return the name, old value and new value of each setting, input or override that differs."""
    return _differing(_provenance(results, base), _provenance(results, run))


def changed_settings(run: Run, base: Run) -> list[tuple[str, Any, Any]]:
    """Return the name, old value and new value of each pricing setting that differs from `base`."""
    return _differing(pricing_settings(base), pricing_settings(run))


def pricing_settings(run: Run) -> dict[str, Any]:
    """Return the run's settings that can affect its prices, under names such as `model.method`."""
    settings: dict[str, Any] = {}
    for table, values in run.settings.items():
        if isinstance(values, Mapping) and table not in ("schedule", "alerts", "compute"):
            settings |= {f"{table}.{name}": v for name, v in values.items() if v not in ({}, [])}
    return settings


def _differing(before: dict[str, Any], after: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    """Return the name and both values of each entry that differs.

    A missing setting counts as its default, because an earlier release may not have had that
    setting.
    """
    defaults = {entry.key: entry.default for entry in entries()}
    return [
        (name, before.get(name), after.get(name))
        for name in after | before
        if before.get(name, defaults.get(name)) != after.get(name, defaults.get(name))
    ]


def _provenance(results: Results, run: Run) -> dict[str, Any]:
    """Return what went into the run, by name: its settings, version, input hashes and overrides."""
    record = pricing_settings(run) | {
        "year": run.period_label(run["pricing_period"]),
        "method used": run["method"],
        "credcore version": run["version"],
    }
    files = "SELECT path, sha256 FROM store.input_files WHERE run_id = ? ORDER BY ALL"
    for file in results.rows(files, [run.id]):
        record[f"SHA-256 of {file['path']}"] = file["sha256"][:12]
    overrides = """
        SELECT contract, coalesce('rate ' || rate, 'z ' || z) AS given
        FROM applied_overrides_history WHERE run_id = ? ORDER BY decision_id
    """
    for override in results.rows(overrides, [run.id]):
        record[f"override of {override['contract']}"] = override["given"]
    return record

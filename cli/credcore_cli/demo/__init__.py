"""`credcore demo`: two synthetic portfolios, saved as ordinary files and priced for three years."""

from collections.abc import Callable, Sequence
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore_cli.demo import buildings, fleets
from credcore_cli.demo.years import PRICING_YEAR
from credcore_cli.options import DEMO_FOLDER, warehouse_at
from credcore_warehouse import decisions
from credcore_warehouse.locating import DEFAULT_WAREHOUSE, SETTINGS_FILE, relative_path
from credcore_warehouse.queries.runs import all_runs
from credcore_warehouse.settings import RunSettings, load_settings
from credcore_warehouse.settings.reference import toml_value
from credcore_warehouse.storage.results import NoResultsError, open_results


def prepare_demo(warehouse: Path | None) -> list[Path]:
    """Write the demo's data and settings, and return the paths of its two settings files.

    A portfolio whose settings file exists is left alone, since the user may have edited it.
    """
    folder = (warehouse / "demo-files" if warehouse else DEMO_FOLDER).absolute()
    results = warehouse or folder / DEFAULT_WAREHOUSE
    return [
        _write_portfolio(folder, results, "fleets.toml", fleets.simulate),
        _write_portfolio(folder / "property", results, "property.toml", buildings.simulate),
    ]


def _write_portfolio(
    folder: Path, results: Path, template: str, simulate: Callable[[], Sequence[pl.DataFrame]]
) -> Path:
    """Write one portfolio's data and settings unless they exist, and return its settings file."""
    settings_file = folder / SETTINGS_FILE
    if settings_file.exists():
        return settings_file
    text = Path(__file__).with_name(template).read_text(encoding="utf-8")
    target = relative_path(str(results), str(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in zip(("policies.csv", "claims.csv"), simulate(), strict=True):
            (folder / name).write_text(frame.write_csv(), encoding="utf-8")
        text = text.replace(toml_value(DEFAULT_WAREHOUSE), toml_value(target))
        settings_file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the demo's files in {folder}: {error.strerror}.") from None
    return settings_file


def run_demo(
    settings_file: Path, run_pipeline: Callable[[RunSettings, str], int]
) -> tuple[RunSettings, int]:
    """Price each of the demo's three years that has no run yet, and approve all but the last.

    Return the settings and the id of the last year's run.
    """
    settings = load_settings(settings_file)
    warehouse = warehouse_at(Path(settings.warehouse))
    try:
        with open_results(warehouse) as results:
            runs = [run for run in all_runs(results) if run["portfolio"] == settings.portfolio]
    except NoResultsError:
        runs = []
    done = {run["pricing_year"]: run.id for run in reversed(runs)}
    for year in range(PRICING_YEAR - 2, PRICING_YEAR + 1):
        if year not in done:
            done[year] = run_pipeline(
                settings.model_copy(update={"year": year}), f"{settings.portfolio}, {year}: "
            )
            if year < PRICING_YEAR:
                decisions.approve(warehouse, done[year], who="demo")
    return settings, done[PRICING_YEAR]

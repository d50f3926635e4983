"""`credcore demo`: a synthetic portfolio, saved as ordinary files and priced for three years."""

from collections.abc import Callable
from pathlib import Path

from credcore.errors import InputError
from credcore_cli.demo.portfolio import PRICING_YEAR, simulate
from credcore_cli.options import DEMO_FOLDER, warehouse_at
from credcore_warehouse import decisions
from credcore_warehouse.locating import DEFAULT_WAREHOUSE, SETTINGS_FILE, relative_path
from credcore_warehouse.queries.runs import all_runs
from credcore_warehouse.settings import RunSettings, load_settings
from credcore_warehouse.settings.reference import toml_value
from credcore_warehouse.storage.results import NoResultsError, published

_TEMPLATE = Path(__file__).with_name(SETTINGS_FILE)


def prepare_demo(warehouse: Path | None) -> Path:
    """Write the files, unless they are there: the user may have edited them. Gives the settings."""
    folder = (warehouse / "demo-files" if warehouse else DEMO_FOLDER).absolute()
    settings_file = folder / SETTINGS_FILE
    if settings_file.exists():
        return settings_file
    target = relative_path(str(warehouse), str(folder)) if warehouse else DEFAULT_WAREHOUSE
    text = _TEMPLATE.read_text(encoding="utf-8")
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
    settings_file: Path, materialize: Callable[[RunSettings, str], int]
) -> tuple[RunSettings, int]:
    """Price the years that have no run yet, and approve all but the last. Gives the last run."""
    settings = load_settings(settings_file)
    warehouse = warehouse_at(Path(settings.warehouse))
    try:
        with published(warehouse) as results:
            runs = [run for run in all_runs(results) if run["portfolio"] == settings.portfolio]
    except NoResultsError:
        runs = []
    done = {run["pricing_year"]: run.id for run in reversed(runs)}
    for year in range(PRICING_YEAR - 2, PRICING_YEAR + 1):
        if year not in done:
            done[year] = materialize(settings.model_copy(update={"year": year}), f"{year}: ")
            if year < PRICING_YEAR:
                decisions.approve(warehouse, done[year], who="demo")
    return settings, done[PRICING_YEAR]

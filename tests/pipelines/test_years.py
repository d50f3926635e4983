from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
import pytest
from dagster._core.test_utils import freeze_time

from credcore import InputError
from credcore_warehouse.settings import Schedule
from dagster_credcore.scheduling.years import next_tick, open_year, pricing_years
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

PANEL = pl.read_csv(SMALL_PANEL)
NOVEMBER = "0 6 1 11 *"


def at(text, zone="UTC"):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone))


@pytest.mark.parametrize(
    ("timezone", "years_ahead", "last"),
    [("UTC", 1, 2026), ("UTC", 0, 2025), ("UTC", 2, 2027), ("Europe/Zurich", 1, 2027)],
)
def test_partitions_turn_over_at_the_local_new_year(timezone, years_ahead, last):
    schedule = Schedule(timezone=timezone, years_ahead=years_ahead, first_year=2024)
    keys = pricing_years(schedule).get_partition_keys(at("2025-12-31 23:30"))
    assert keys == [str(year) for year in range(2024, last + 1)]


@pytest.mark.parametrize(
    ("cron", "timezone", "years_ahead", "tick", "year"),
    [
        (NOVEMBER, "Europe/Zurich", 1, "2025-11-01 06:00", "2026"),
        ("0 0 1 1 *", "Pacific/Auckland", 0, "2026-01-01 00:00", "2026"),
        ("0 0 1 1 *", "UTC", 1, "2026-01-01 00:00", "2027"),
        ("0 23 31 12 *", "America/Los_Angeles", 1, "2025-12-31 23:00", "2026"),
    ],
)
@pytest.mark.parametrize("now", [None, at("2026-03-01")], ids=["on time", "caught up"])
def test_a_tick_prices_the_year_of_its_own_local_time(
    book, cron, timezone, years_ahead, tick, year, now
):
    book.configure(
        f'[schedule]\ncron = "{cron}"\ntimezone = "{timezone}"\nyears_ahead = {years_ahead}'
    )
    schedule = book.definitions.resolve_schedule_def("motor_schedule")
    context = dg.build_schedule_context(
        scheduled_execution_time=at(tick, timezone),
        repository_def=book.definitions.get_repository_def(),
    )

    with freeze_time(now or at(tick, timezone)):
        (request,) = schedule.evaluate_tick(context).run_requests

    assert request.partition_key == year
    assert (schedule.cron_schedule, schedule.execution_timezone) == (cron, timezone)


def test_there_is_no_schedule_or_sensor_unless_asked_for(book):
    assert not book.definitions.schedules
    assert not book.definitions.sensors


@pytest.mark.parametrize("cron", ["November", "0 6 31 11 *", "0 0 6 1 11 *", "R 6 1 11 *"])
def test_a_cron_that_names_no_time_is_refused(book, cron):
    with pytest.raises(InputError, match=r"motor: schedule\.cron: .* names no time"):
        book.configure(f'[schedule]\ncron = "{cron}"')


def test_the_next_time_keeps_its_hour_across_summer_time():
    tick = next_tick("0 6 1 4 *", "Europe/Zurich", at("2026-12-01"))
    assert tick == at("2027-04-01 04:00")


def test_a_first_year_that_leaves_no_partition_is_refused(book):
    with pytest.raises(InputError, match="first_year is 2200"):
        book.configure("[schedule]\nfirst_year = 2200")


@pytest.mark.parametrize(
    ("cron", "now", "published", "year"),
    [
        (NOVEMBER, "2025-11-02", [], 2026),
        (NOVEMBER, "2026-01-05", [2025, 2026], 2026),
        (NOVEMBER, "2026-10-01", [2026, 2027], 2027),
        (NOVEMBER, "2026-10-01", [2026, 2030], 2026),
        (None, "2026-01-05", [2026], 2027),
    ],
)
def test_a_year_stays_open_until_the_next_is_priced(cron, now, published, year):
    assert open_year(Schedule(cron=cron), at(now), published) == year


def test_a_backfilled_year_is_blind_to_its_own_losses_and_later_ones(book):
    query = "SELECT contract, charged_rate FROM premiums"
    book.price(2024)
    before = book.user.pairs(query)
    later = pl.col("period") >= 2024
    changed = PANEL.with_columns(loss=pl.when(later).then(1000).otherwise("loss"))
    changed.write_csv(book.user.folder / "motor.csv")

    book.price(2024)

    assert book.user.pairs("SELECT run_id, pricing_year FROM runs") == {1: 2024, 2: 2024}
    assert book.user.pairs(query) == pytest.approx(before, rel=1e-12)
    assert book.user.value("SELECT max(period) FROM experience") == 2023


def test_a_year_takes_its_current_rates_only_from_an_approved_year_before(book):
    book.configure("[rating]\nmax_increase = 0.01\nmax_decrease = 0.01")
    current = "SELECT contract, current_rate FROM premiums WHERE pricing_year = 2026"
    book.price(2025)
    book.price(2026)
    assert set(book.user.pairs(current).values()) == {None}
    warned = "SELECT count(*) FROM findings WHERE pricing_year = 2026 AND kind = 'no-current-rates'"
    assert book.user.value(warned) == 1

    book.user.credcore("approve", 1)
    book.price(2026)

    approved = book.user.pairs("SELECT contract, charged_rate FROM approved_premiums")
    assert book.user.pairs(current) == approved


def test_the_partition_wins_over_the_year_in_the_file_and_says_so(book):
    result = book.configure(top="year = 2023").price(2025)

    assert book.user.value("SELECT pricing_year FROM runs") == 2025
    logged = [entry.user_message for entry in book.instance.all_logs(result.run_id)]
    assert sum("year = 2023 is for `credcore run`" in message for message in logged) == 1


@pytest.mark.parametrize(
    ("periods", "priced", "last_used"),
    [
        (["2024Q2", "2024Q3", "2024Q4", "2025Q1", "2025Q2"], 20251, 20244),
        (["2024-10", "2024-11", "2024-12", "2025-01", "2025-02"], 202501, 202412),
    ],
)
def test_a_year_of_shorter_periods_is_priced_at_its_first(book, periods, priced, last_used):
    renamed = pl.col("period").replace_strict(list(range(2021, 2026)), periods)
    PANEL.with_columns(renamed).write_csv(book.user.folder / "motor.csv")

    book.price(2025)

    assert book.user.pairs("SELECT pricing_year, pricing_period FROM runs") == {2025: priced}
    assert book.user.value("SELECT max(period) FROM experience") == last_used


def test_a_year_that_the_data_cannot_price_fails_in_plain_words(book):
    (failure,) = book.price(2020).get_step_failure_events()

    assert "no experience before 2020" in failure.step_failure_data.error.message
    assert not book.has_published


def test_numbered_periods_are_not_taken_for_years(book):
    PANEL.with_columns(pl.col("period") - 2020).write_csv(book.user.folder / "motor.csv")

    (failure,) = book.price(2026).get_step_failure_events()

    assert "'2026' is not a period of this data" in failure.step_failure_data.error.message

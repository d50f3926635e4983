from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest
from dagster._core.test_utils import create_run_for_test
from dagster._utils import get_run_crash_explanation

from credcore_engine.steps import rows
from credcore_warehouse.attempts import failure_text, open_failures
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from dagster_credcore.scheduling import failures, sensors

pytestmark = pytest.mark.slow

SCHEDULE = '[schedule]\ncron = "0 6 1 11 *"\nretry_hours = 2\nretry_minutes = 30\n'


class Daemon:
    """Does what Dagster's daemon would, with a clock that the test moves."""

    def __init__(self, book, hook, monkeypatch):
        self.book, self.ahead = book.configure(SCHEDULE + hook.table), timedelta()
        real_now, real_time = failures.utc_now, sensors.time
        monkeypatch.setattr(failures, "utc_now", lambda: real_now() + self.ahead)
        monkeypatch.setattr(sensors, "time", lambda: real_time() + self.ahead.total_seconds())

    def tick(self):
        context = dg.build_schedule_context(
            scheduled_execution_time=datetime(2025, 11, 1, 6, tzinfo=UTC),
            repository_def=self.book.definitions.get_repository_def(),
        )
        schedule = self.book.definitions.resolve_schedule_def("motor_schedule")
        return self._launch(schedule.evaluate_tick(context))

    def look(self, minutes_on=0):
        self.ahead = timedelta(minutes=minutes_on)
        context = dg.build_sensor_context(self.book.instance, definitions=self.book.definitions)
        sensor = self.book.definitions.resolve_sensor_def("motor_failures")
        return self._launch(sensor.evaluate_tick(context))

    def _launch(self, tick):
        """Whether each run that was asked for succeeded."""
        return [self.book.price(r.partition_key, tags=r.tags).success for r in tick.run_requests]


@pytest.fixture
def daemon(book, hook, monkeypatch):
    return Daemon(book, hook, monkeypatch)


def shown(book):
    with open_results(Warehouse(book.user.folder / "credcore-warehouse")) as results:
        return [failure_text(failure) for failure in open_failures(results)]


def test_a_first_run_that_fails_is_on_record_until_a_run_makes_it_good(book):
    before = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    result = book.price(2020)

    (row,) = book.user.sql("SELECT * FROM attempts")
    assert (row["portfolio"], row["pricing_year"], row["is_open"]) == ("motor", 2020, True)
    assert (row["dagster_run"], row["retry_until"]) == (result.run_id, None)
    assert datetime.fromisoformat(row["failed_at"]) >= before
    assert "no experience before 2020" in shown(book)[0]

    assert book.price(2026).success
    assert book.user.value("SELECT run_id FROM runs") == 1
    assert shown(book) == []


def test_a_late_file_is_tried_again_once_it_has_settled(book, daemon, hook, monkeypatch):
    file = book.user.folder / "motor.csv"
    late = file.rename(file.with_name("on-its-way"))
    assert daemon.tick() == [False]
    assert daemon.look(minutes_on=10) == []
    assert daemon.look(minutes_on=31) == [False]
    (text,) = shown(book)
    assert "after 2 tries" in text
    assert "It is tried again until" in text

    late.rename(file)
    with monkeypatch.context() as just_now:
        just_now.setattr(sensors, "time", lambda: file.stat().st_ctime + 1)
        assert daemon.look(minutes_on=62) == []
    assert daemon.look(minutes_on=62) == [True]

    assert daemon.look(minutes_on=100) == []
    assert [post["event"] for post in hook.posts] == ["failed", "awaits_review"]
    assert book.user.value("SELECT pricing_year FROM runs") == 2026


def test_tries_end_at_the_stated_time_with_a_second_alert(book, daemon, hook):
    (book.user.folder / "motor.csv").unlink()
    assert daemon.tick() == [False]
    assert daemon.look(minutes_on=121) == [False]
    assert daemon.look(minutes_on=200) == []

    assert [post["retry_until"] is None for post in hook.posts] == [False, True]
    assert "tried again" not in shown(book)[0]


def test_bad_data_is_not_tried_again(book, daemon, hook):
    book.user.write("motor.csv", "contract,period,loss\nA,2024,1\nA,2025,much\n")
    assert daemon.tick() == [False]
    assert daemon.look(minutes_on=31) == []

    (post,) = hook.posts
    assert "much" in post["reason"]
    assert book.user.value("SELECT count(*) FROM attempts") == 1


def test_a_run_that_could_not_report_itself_is_reported_once(book, daemon, hook):
    tags = book.definitions.resolve_job_def("motor_pricing").tags | {"dagster/partition": "2026"}
    killed = get_run_crash_explanation("Run execution process for 1", -9)
    for its_tags in (tags, {}):  # the second is from before failures were reported
        run = create_run_for_test(book.instance, "motor_pricing", tags=its_tags)
        book.instance.report_engine_event(killed, run)
        book.instance.report_run_failed(run)

    assert daemon.look() == daemon.look(minutes_on=31) == []

    assert book.user.pairs("SELECT pricing_year, reason FROM attempts") == {2026: killed}
    assert len(hook.posts) == 1


def test_a_crash_is_recorded_without_its_password(book, monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("postgresql://me:hunter2@db/x went away")

    monkeypatch.setattr(rows, "read_experience", crash)
    book.price(2026)

    reason = book.user.value("SELECT reason FROM attempts")
    assert reason == "RuntimeError: postgresql://me:***@db/x went away"


def test_a_failure_that_cannot_be_recorded_is_still_sent(book, hook):
    book.user.write("credcore-warehouse", "a file, where the folder should be")

    result = book.configure(hook.table).price(2026)

    assert "Cannot write in the warehouse" in hook.posts[0]["reason"]
    logged = " ".join(entry.user_message for entry in book.instance.all_logs(result.run_id))
    assert "The failure was not recorded" in logged

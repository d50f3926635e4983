import os
from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._core.test_utils import create_run_for_test

from credcore import InputError
from dagster_credcore import portfolio_definitions
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

OPEN_YEAR = str(datetime.now(UTC).year + 1)


class Watch:
    def __init__(self, book):
        self.book, self.cursor = book.configure("[schedule]\nwatch_inputs = true"), None
        self.file = book.user.folder / "motor.csv"

    def look(self):
        """The years that one tick asks for."""
        definitions = self.book.definitions
        context = dg.build_sensor_context(self.book.instance, self.cursor, definitions=definitions)
        tick = definitions.resolve_sensor_def("motor_inputs").evaluate_tick(context)
        self.cursor, self.reason = tick.cursor, tick.skip_message
        return [request.partition_key for request in tick.run_requests]

    def looks(self, times):
        return [self.look() for _ in range(times)]

    def append(self, text):
        with self.file.open("a") as file:
            file.write(text)


@pytest.fixture
def watch(book):
    """A sensor that has seen the files from which the open year was priced."""
    watch = Watch(book)
    assert book.price(OPEN_YEAR).success
    assert watch.looks(3) == [[], [], []]
    return watch


def test_an_open_year_with_no_run_is_priced_once(book):
    assert Watch(book).looks(4) == [[], [OPEN_YEAR], [], []]


def test_a_file_is_priced_only_when_it_has_stopped_growing(watch):
    for row in ("I,2024,5,2\n", "I,2025,", "7,3\n"):
        watch.append(row)
        assert watch.look() == []
    assert watch.looks(2) == [[OPEN_YEAR], []]


def test_a_file_saved_again_with_the_same_contents_is_not_priced(watch):
    watch.file.write_text(SMALL_PANEL.read_text())
    os.utime(watch.file, (0, 0))

    assert watch.looks(2) == [[], []]
    assert watch.reason == f"Run 1 has priced {OPEN_YEAR} from the same contents."


def test_a_change_and_its_undoing_are_both_priced(watch):
    original = SMALL_PANEL.read_text()
    for text in (original.replace("A,2022,12", "A,2022,21"), original):
        before = watch.file.stat()
        watch.file.write_text(text)
        os.utime(watch.file, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert watch.looks(2) == [[], [OPEN_YEAR]]
        assert watch.book.price(OPEN_YEAR).success


def test_a_missing_file_is_waited_for(watch):
    watch.file.unlink()
    assert watch.looks(2) == [[], []]
    assert "motor.csv does not exist" in watch.reason

    watch.append(SMALL_PANEL.read_text() + "I,2025,7,3\n")
    assert watch.looks(2) == [[], [OPEN_YEAR]]


def test_a_change_during_a_run_is_priced_after_it(watch):
    instance = watch.book.instance
    run = create_run_for_test(instance, "motor_pricing", status=dg.DagsterRunStatus.STARTED)
    watch.append("I,2025,7,3\n")
    assert watch.looks(3) == [[], [], []]

    instance.report_run_failed(run)
    assert watch.look() == [OPEN_YEAR]


def test_only_files_are_watched_beside_a_database(user, instance):
    database = {"path": "postgresql://me@127.0.0.1/db", "table": "policies"}
    settings = {"portfolio": "motor", "experience": database, "schedule": {"watch_inputs": True}}
    with pytest.raises(InputError, match="every input is a database"):
        portfolio_definitions(settings)

    user.write("claims.csv", "contract,period,amount\n")
    files = {"claims": {"path": str(user.folder / "claims.csv")}, "warehouse": str(user.folder)}
    definitions = portfolio_definitions(settings | files)
    sensor, cursor, asked = definitions.resolve_sensor_def("motor_inputs"), None, []
    for _ in range(3):
        context = dg.build_sensor_context(instance, cursor, definitions=definitions)
        tick = sensor.evaluate_tick(context)
        cursor, asked = tick.cursor, [*asked, len(tick.run_requests)]
    assert asked == [0, 1, 0]

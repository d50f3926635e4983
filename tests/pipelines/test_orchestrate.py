import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import psutil
import pytest
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler import instigation
from dagster._core.test_utils import create_run_for_test

from credcore_warehouse.settings import load_settings
from credcore_warehouse.storage.layout import Warehouse
from dagster_credcore.definitions import definitions_of
from dagster_credcore.orchestration.instance import RunOutcomes, own_instance
from dagster_credcore.orchestration.schedule_starts import (
    adopt_schedules,
    had_started,
    record_schedule_starts,
)

pytestmark = pytest.mark.slow

CRON = "0 6 1 11 *"
SCHEDULE = f'[schedule]\ncron = "{CRON}"\ntimezone = "Europe/Zurich"\n'


def instance_of(book):
    return own_instance(Warehouse(book.user.folder / "credcore-warehouse"))


def switched_on_two_years_ago(instance):
    """So that the daemon finds last November's tick due as soon as it starts."""
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("credcore"), "__repository__")
    instance.add_instigator_state(
        instigation.InstigatorState(
            RemoteInstigatorOrigin(repository, "motor_schedule"),
            instigation.InstigatorType.SCHEDULE,
            instigation.InstigatorStatus.DECLARED_IN_CODE,
            instigation.ScheduleInstigatorData(CRON, time.time() - 2 * 366 * 86400),
        )
    )


class Served:
    def __init__(self, folder):
        self.log = folder / "said.txt"
        command = [sys.executable, "-m", "credcore_cli", "orchestrate", "--port", "0"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stderr=log)

    def until(self, happened):
        deadline = time.monotonic() + 300
        while not (found := happened()):
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.1)
        return found

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.log.read_text()))

    def launch(self, year):
        assert "LaunchRunSuccess" in self.ask(
            'mutation{launchRun(executionParams:{selector:{repositoryLocationName:"credcore",'
            'repositoryName:"__repository__",jobName:"motor_pricing"},executionMetadata:'
            f'{{tags:[{{key:"dagster/partition",value:"{year}"}}]}}}}){{__typename}}}}'
        )

    def ask(self, query):
        port = int(self.says(r"http://127\.0\.0\.1:(\d+)")[1])
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            body = json.dumps({"query": query})
            connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
            return connection.getresponse().read().decode()

    def close(self):
        self.process.terminate()
        self.process.wait()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_ticks_edits_and_failures_are_all_told_and_nothing_outlives_the_command(book, hook):
    book.configure(SCHEDULE + hook.table)
    now = datetime.now(ZoneInfo("Europe/Zurich"))
    year = now.year + ((now.month, now.day, now.hour) >= (11, 1, 6))
    with instance_of(book) as instance:
        switched_on_two_years_ago(instance)
        killed = create_run_for_test(
            instance,
            "motor_pricing",
            status=dg.DagsterRunStatus.STARTED,
            tags=book.definitions.resolve_job_def("motor_pricing").tags,
        )

    with closing(Served(book.user.folder)) as served:
        served.says(f"motor: next prices {year + 1}, on {year}-11-01 06:00 Europe/Zurich")
        served.says(f"motor: published run 1, for {year}")

        # Under the new cron, a time has passed since the last tick.
        edited = SCHEDULE.replace("0 6", "1 6") + "retry_minutes = 0.05\n" + hook.table
        book.configure(edited + "[rating]\nfixed_expense = 10")
        served.says("Loaded the edited settings")
        assert "1 6 1 11 *" in served.ask(
            "{repositoriesOrError{... on RepositoryConnection{nodes{schedules{cronSchedule}}}}}"
        )
        served.launch(2025)
        served.says("motor: published run 2, for 2025")

        book.user.write("credcore.toml", "[experience")
        served.says("Every run fails until that is corrected")
        served.launch(2024)
        served.says("for 2024, failed.*not valid TOML")
        served.until(lambda: len(hook.posts) == 4)

        children = psutil.Process(served.process.pid).children(recursive=True)
        addresses = set()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                addresses |= {end.ip for c in child.net_connections() for end in c[3:5] if end}

    assert served.process.returncode == 0
    assert addresses == {"127.0.0.1"}
    assert not [child for child in psutil.wait_procs(children, 1)[1] if is_alive(child)]
    book.configure()
    expenses = "SELECT DISTINCT pricing_year, round(charged_rate - premium, 9) FROM premiums"
    assert book.user.pairs(expenses) == {year: 0, 2025: 10}
    reasons = book.user.pairs("SELECT pricing_year, reason FROM attempts")
    assert "Dagster stopped during this run" in reasons[None]
    assert "not valid TOML" in reasons[2024]
    events = [post["event"] for post in hook.posts]
    assert events == ["failed", "awaits_review", "awaits_review", "failed"]
    home = book.user.folder / "credcore-warehouse" / "dagster"
    with dg.DagsterInstance.from_config(str(home)) as instance:
        _, _, scheduled, abandoned = instance.get_runs()
        assert scheduled.tags["dagster/schedule_name"] == "motor_schedule"
        assert (abandoned.run_id, abandoned.is_failure) == (killed.run_id, True)
        assert not instance.telemetry_enabled
    assert not list(home.glob("logs/*"))


@pytest.mark.parametrize(
    ("edit", "is_made_up"),
    [
        (SCHEDULE + "retry_hours = 1", True),
        (SCHEDULE.replace("0 6 1 11", "0 6 1 10,11"), False),
        (SCHEDULE.replace("Zurich", "Paris"), False),
        (SCHEDULE + "years_ahead = 0", False),
    ],
)
def test_a_time_missed_while_stopped_is_made_up_only_if_it_was_announced(book, edit, is_made_up):
    def started(tables, when):
        settings = load_settings(book.configure(tables).user.folder / "credcore.toml")
        record_schedule_starts(book.user.folder, [settings], when)
        return definitions_of([settings], had_started=partial(had_started, book.user.folder))

    def runs_at(definitions, year):
        due = datetime(year, 11, 1, 6, tzinfo=ZoneInfo("Europe/Zurich"))
        context = dg.build_schedule_context(None, due, None, definitions.get_repository_def())
        tick = definitions.resolve_schedule_def("motor_schedule").evaluate_tick(context)
        return bool(tick.run_requests)

    started(SCHEDULE, datetime(2024, 3, 1, tzinfo=UTC))
    restarted = started(edit, datetime(2024, 12, 1, tzinfo=UTC))

    assert runs_at(restarted, 2024) == is_made_up
    assert runs_at(restarted, 2025)


def test_a_cron_edited_since_an_earlier_release_last_ran_is_not_made_up(book):
    book.configure(SCHEDULE.replace("0 6", "0 7"))
    settings = load_settings(book.user.folder / "credcore.toml")
    with instance_of(book) as instance:
        switched_on_two_years_ago(instance)
        adopt_schedules(instance, [settings])
        assert not had_started(Path(instance.root_directory), settings, datetime.now(UTC))


def test_a_run_on_stale_data_is_told_with_its_warnings(book):
    outcomes = RunOutcomes(book.instance)
    result = book.price(2027)

    count = book.user.value("SELECT count(*) FROM findings WHERE severity != 'note'")
    assert list(outcomes) == [
        f"motor: published run 1, for 2027. Warnings: {count}, in the view findings."
    ]
    logged = " ".join(entry.user_message for entry in book.instance.all_logs(result.run_id))
    assert "The experience ends in 2025, but 2027 is being priced" in logged


def test_a_failed_run_is_told_once_with_its_cause(book):
    outcomes = RunOutcomes(book.instance)
    book.price(2020)

    (line,) = outcomes

    assert "for 2020, failed. There is no experience before 2020" in line
    assert list(outcomes) == []


def test_a_busy_port_is_refused(book):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        message = book.user.refused("orchestrate", "--port", port)

    assert f"Cannot listen on port {port}" in message
    assert not (book.user.folder / "credcore-warehouse").exists()


def test_a_second_daemon_for_one_warehouse_is_refused(book):
    with instance_of(book):
        assert "already running" in book.user.refused("orchestrate", "--port", 0)


def test_the_missing_extra_is_named(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "dagster_webserver", None)
    assert "install credcore[ui]" in book.user.refused("orchestrate", "--port", 0)


def test_bad_settings_are_refused_before_anything_starts(book):
    assert "Cannot read absent.toml" in book.user.refused("orchestrate", "absent.toml", "--port", 0)
    twice = ["credcore.toml", "credcore.toml"]
    assert "would both be 'motor'" in book.user.refused("orchestrate", *twice, "--port", 0)

"""Writing a file and reading it back."""

import csv
import shutil
from dataclasses import dataclass

import polars as pl
import pytest

from credcore.errors import InputError
from credcore_engine import steps
from credcore_engine.runner import step_runner
from credcore_engine.steps.checks import losses_reconcile
from credcore_engine.steps.model import credibility_premiums
from credcore_engine.steps.stored_portfolio import calendar_of
from credcore_inputs import (
    ClaimsSource,
    ExperienceSource,
    Reading,
    limits,
    read_claims,
    read_experience,
)
from credcore_warehouse.settings import settings_from
from support import FIXTURES, SMALL_PANEL


class ListSink:
    def __init__(self):
        self.frames = []

    def write(self, frame):
        self.frames.append(frame)

    def part(self):
        return type(self)()

    def extend(self, part):
        self.frames += part.frames

    def clear(self):
        self.frames = []


@dataclass
class Result:
    frames: list
    reading: Reading

    @property
    def frame(self):
        return pl.concat(self.frames)

    @property
    def rows(self):
        return self.frame.drop("file", "line", "row_hash").rows()

    @property
    def detected(self):
        return self.reading.files[0].detected

    @property
    def findings(self):
        return {finding.kind: finding for finding in self.reading.findings}

    def __getitem__(self, column):
        return self.frame[column].to_list()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Read a path, or text or bytes saved to a file, as experience."""

    def read(content, with_losses=True, sink=None, executor=None, **settings):
        sink = sink or ListSink()
        source = content
        if not isinstance(source, ExperienceSource):
            source = ExperienceSource(path=str(saved(content)), **settings)
        reading = read_experience(source, sink, with_losses=with_losses, executor=executor)
        return Result(sink.frames, reading)

    return read


@pytest.fixture
def claims(saved):
    def read(content, experience, **settings):
        sink, known = ListSink(), experience.reading
        source = ClaimsSource(path=str(saved(content, "claims.csv")), **settings)
        reading = read_claims(source, sink, known.calendar, known.id_spellings)
        return Result(sink.frames, reading)

    return read


@pytest.fixture
def refusal(read):
    def message(content, **settings):
        with pytest.raises(InputError) as caught:
            read(content, **settings)
        return str(caught.value)

    return message


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small file span many batches."""
    monkeypatch.setattr(limits, "BLOCK_BYTES", 512)
    monkeypatch.setattr(limits, "BATCH_ROWS", 64)


@pytest.fixture(scope="session")
def panel_text():
    return SMALL_PANEL.read_text()


@pytest.fixture(scope="session")
def panel(panel_text):
    """The small panel's rows, by the standard library."""
    rows = list(csv.reader(panel_text.splitlines()))[1:]
    return [(name, int(year), float(loss), float(weight)) for name, year, loss, weight in rows]


@dataclass
class Priced:
    contracts: pl.DataFrame
    cells: dict
    figures: dict
    findings: dict

    def __getitem__(self, column):
        return dict(self.contracts["contract", column].rows())

    @property
    def charged(self):
        return (self.contracts["premium"] * self.contracts["renewal_exposure"]).sum()

    @property
    def warnings(self):
        return {kind for kind, finding in self.findings.items() if finding.severity != "note"}


@pytest.fixture
def price(tmp_path):
    """Price a fixture, or the text given, by Bühlmann–Straub."""
    shutil.copytree(FIXTURES / "extracts", tmp_path, dirs_exist_ok=True)

    def placed(source, name):
        if "\n" not in source["path"]:
            return source
        (tmp_path / name).write_text(source["path"])
        return source | {"path": name}

    def price(path, claims=None, adjustments=None, year=None, **source):
        values = {
            "experience": placed({"path": str(path), **source}, "rows.csv"),
            "claims": claims and placed(claims, "claims.csv"),
            "adjustments": adjustments or {},
            "year": year,
            "model": {"method": "buhlmann-straub"},
        }
        with step_runner(settings_from(values, tmp_path), print) as runner:
            built = runner.result(steps.cells.experience)
            assert losses_reconcile(built).passed
            contracts = runner.result(credibility_premiums).frame("credibility_premiums")
            rows = built.frame("experience")["contract", "period", "loss", "exposure"].rows()
            index = calendar_of(built).from_code
            cells = {(name, index(period)): (loss, size) for name, period, loss, size in rows}
        return Priced(contracts, cells, built.columns, {f.kind: f for f in built.findings})

    return price


@pytest.fixture
def stop(price):
    def message(*arguments, **settings):
        with pytest.raises(InputError) as caught:
            price(*arguments, **settings)
        return str(caught.value)

    return message

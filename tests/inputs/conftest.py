"""Writing a file and reading it back."""

import csv
from dataclasses import dataclass

import polars as pl
import pytest

from credcore.errors import InputError
from credcore_inputs import (
    ClaimsSource,
    ExperienceSource,
    Reading,
    limits,
    read_claims,
    read_experience,
)
from support import SMALL_PANEL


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

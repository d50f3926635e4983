"""The one path by which users' files become rows.

`opening` turns a file of any kind into a table of raw cells, `layout` finds the columns that the
settings name, `rows` parses and checks them, and `passes` sends the batches to a sink.
"""

from credcore_warehouse.reading.calendar import Calendar
from credcore_warehouse.reading.files import input_paths
from credcore_warehouse.reading.guessing import guess_columns
from credcore_warehouse.reading.reader import read_claims, read_experience
from credcore_warehouse.reading.results import InputFile, Reading, Sink
from credcore_warehouse.reading.sources import ClaimsSource, ExperienceSource

__all__ = [
    "Calendar",
    "ClaimsSource",
    "ExperienceSource",
    "InputFile",
    "Reading",
    "Sink",
    "guess_columns",
    "input_paths",
    "read_claims",
    "read_experience",
]

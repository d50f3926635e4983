"""The reading of users' files and databases into rows.

`formats` turns a file of any kind into a table of unparsed values. `values` parses ids, numbers and
periods. `rows` finds the columns that the settings name, and writes validated batches of rows to a
destination that the caller supplies. `guessing` proposes the settings for `credcore init`.
"""

from credcore_inputs.formats.files import UnavailableError, input_paths
from credcore_inputs.formats.postgres import fetch_rows
from credcore_inputs.formats.settings import source_name
from credcore_inputs.guessing import Guess, Proposal, propose
from credcore_inputs.quoting import QuoteReader, experience_options
from credcore_inputs.rows.reader import read_claims, read_experience
from credcore_inputs.rows.results import Reading
from credcore_inputs.sources import ClaimsSource, ExperienceSource
from credcore_inputs.values.calendar import Calendar

__all__ = [
    "Calendar",
    "ClaimsSource",
    "ExperienceSource",
    "Guess",
    "Proposal",
    "QuoteReader",
    "Reading",
    "UnavailableError",
    "experience_options",
    "fetch_rows",
    "input_paths",
    "propose",
    "read_claims",
    "read_experience",
    "source_name",
]

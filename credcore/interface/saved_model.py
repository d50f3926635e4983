"""The public function `load`, and the `SavedModel` that it returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from credcore import saved
from credcore.errors import InputError
from credcore.experience import FrameReader
from credcore.interface.result import quote_frame, warn
from credcore.methods import FittedModel
from credcore.rating import QUOTE_COLUMNS, Rating, quoted_rates


@dataclass(frozen=True)
class SavedModel:
    """A fitted model read from a JSON file by `load`, which can quote contracts.

    `method` and `principle` name what was fitted, and `quote` gives prices. The file is written by
    `Fit.save`, or from a run by `credcore export model.json`.
    """

    method: str
    principle: str
    _fitted: FittedModel = field(repr=False)
    _reader: Any = field(repr=False)
    _rating: Rating | None = field(repr=False)

    def quote(self, frame: Any, claims: Any = None) -> pl.DataFrame:
        """Return the prices of other contracts, or of newer histories, without refitting.

        `frame` and `claims` have the columns that the model was fitted on. A model saved from a fit
        returns premiums, as `Fit.quote` does. A model exported from a run returns charged rates, as
        `credcore quote` does, and also accepts paths of files.
        """
        if isinstance(self._reader, FrameReader):
            rates, findings = quote_frame(self._fitted, self._reader, frame, claims)
        else:
            experience = self._reader.read_quote(frame, claims)
            quoted = quoted_rates(self._fitted, experience, self._rating or Rating())
            rates = quoted.rates.select(name for name in QUOTE_COLUMNS if name in quoted.rates)
            findings = quoted.findings
        warn(findings)
        return rates


def load(path: str | os.PathLike[str]) -> SavedModel:
    """Read a saved model, and return it as a `SavedModel`.

    `path` is a JSON file that `Fit.save` or `credcore export model.json` wrote. No code in the file
    is ever run. `InputError` is raised if the file cannot be read, is damaged, or comes from a
    newer version of the schema.
    """
    try:
        document = saved.parse(Path(path).read_text(encoding="utf-8-sig"))
        fitted = saved.from_document(document)
        reader = _reader(document, fitted)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"Cannot load {path}. It is not JSON in UTF-8.") from None
    except InputError as error:
        raise InputError(f"Cannot load {path}. {error}") from None
    name = fitted.model.principle.name
    return SavedModel(fitted.method.name, name, fitted, reader, document.rating)


def _reader(document: saved.Document, fitted: FittedModel) -> Any:
    """Return a reader that prepares data for quoting in the same way as the model's own data."""
    if document.basis and (adjustments := document.adjustments):
        basis = saved.restored_basis(document.basis, fitted)
        if document.frames:
            return saved.restored_reader(document.frames, adjustments, basis)
        if document.files:
            # The one import that goes upwards: only the run's own reader reads rows as it did.
            from credcore_inputs import QuoteReader

            return QuoteReader.from_saved(document.files, adjustments, basis)
    raise InputError(
        "It does not say how to read the rows to quote. Write it with `Fit.save` or "
        "`credcore export model.json`."
    )

"""`load`, and the saved model that it gives."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from credcore import saved
from credcore.errors import InputError
from credcore.experience import FrameReader
from credcore.interface.result import quoted_frame, warn
from credcore.methods import FittedModel
from credcore.rating import QUOTE_COLUMNS, Rating, quoted_rates


@dataclass(frozen=True)
class SavedModel:
    """A model that `Fit.save` or `credcore export model.json` wrote. `load` gives one."""

    method: str
    principle: str
    _fitted: FittedModel = field(repr=False)
    _reader: Any = field(repr=False)
    _rating: Rating | None = field(repr=False)

    def quote(self, frame: Any, claims: Any = None) -> pl.DataFrame:
        """Return the prices of other contracts, or of newer histories, with nothing refitted.

        `frame` and `claims` have the columns that the model was fitted on. A fit's model gives what
        `Fit.quote` does. A run's gives what `credcore quote` does, and takes files as well.
        """
        if isinstance(self._reader, FrameReader):
            rates, findings = quoted_frame(self._fitted, self._reader, frame, claims)
        else:
            experience = self._reader.quoted(frame, claims)
            quoted = quoted_rates(self._fitted, experience, self._rating or Rating())
            rates = quoted.rates.select(name for name in QUOTE_COLUMNS if name in quoted.rates)
            findings = quoted.findings
        warn(findings)
        return rates


def load(path: str | os.PathLike[str]) -> SavedModel:
    """Return the model in a file that `Fit.save` or `credcore export model.json` wrote."""
    try:
        document = saved.parsed(Path(path).read_text(encoding="utf-8-sig"))
        fitted = saved.restored(document)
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
    """Return what turns the rows to quote into cells, as the model's own rows were turned."""
    if document.basis and (adjustments := document.adjustments):
        basis = saved.restored_basis(document.basis, fitted)
        if document.frames:
            return saved.restored_reader(document.frames, adjustments, basis)
        if document.files:
            # The one import that goes upwards: only the run's own reader reads rows as it did.
            from credcore_inputs import QuoteReader

            return QuoteReader.restored(document.files, adjustments, basis)
    raise InputError(
        "It does not say how to read the rows to quote. Write it with `Fit.save` or "
        "`credcore export model.json`."
    )

"""Saving a fitted model as JSON, and restoring it. docs/saved-models.md describes the schema."""

from credcore.saved.document import (
    from_document,
    from_json,
    is_format_2,
    parse,
    to_document,
    to_json,
)
from credcore.saved.inputs import restored_basis, restored_reader, saved_basis, saved_reader
from credcore.saved.schema import Document, FileInput

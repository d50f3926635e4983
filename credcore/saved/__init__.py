"""A fitted model as JSON, whose schema docs/saved-models.md describes."""

from credcore.saved.document import from_json, is_format_2, parsed, restored, saved, to_json
from credcore.saved.inputs import restored_basis, restored_reader, saved_basis, saved_reader
from credcore.saved.schema import Document, FileInput

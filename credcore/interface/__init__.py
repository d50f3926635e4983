"""The functions and classes that a Python user calls: `fit`, `rate`, `load` and their results."""

from credcore.interface.fitting import fit
from credcore.interface.rating import rate
from credcore.interface.result import Fit
from credcore.interface.saved_model import SavedModel, load

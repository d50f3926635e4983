"""What a Python user calls."""

from credcore.interface.fitting import fit
from credcore.interface.rating import rate
from credcore.interface.result import Fit
from credcore.interface.saved_model import SavedModel, load

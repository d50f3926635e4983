"""Every credibility method. To add one, define a `Method` and list it here."""

from credcore.methods.bootstrap.method import BOOTSTRAP
from credcore.methods.buhlmann_straub import BUHLMANN_STRAUB
from credcore.methods.calibrated import CALIBRATED
from credcore.methods.dynamic.method import DYNAMIC
from credcore.methods.frequency_severity import FREQUENCY_SEVERITY
from credcore.methods.gerber import GERBER
from credcore.methods.hierarchical import HIERARCHICAL
from credcore.methods.limited_fluctuation import LIMITED_FLUCTUATION
from credcore.methods.regression.method import REGRESSION

METHODS = {
    method.name: method
    for method in (
        DYNAMIC,
        BOOTSTRAP,
        CALIBRATED,
        GERBER,
        BUHLMANN_STRAUB,
        HIERARCHICAL,
        REGRESSION,
        LIMITED_FLUCTUATION,
        FREQUENCY_SEVERITY,
    )
}

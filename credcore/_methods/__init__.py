"""Every credibility method. To add one, define a `Method` and list it here."""

from credcore._methods.bootstrap import BOOTSTRAP
from credcore._methods.buhlmann_straub import BUHLMANN_STRAUB
from credcore._methods.calibrated import CALIBRATED
from credcore._methods.frequency_severity import FREQUENCY_SEVERITY
from credcore._methods.gerber import GERBER
from credcore._methods.hierarchical import HIERARCHICAL
from credcore._methods.limited_fluctuation import LIMITED_FLUCTUATION
from credcore._methods.regression import REGRESSION

METHODS = {
    method.name: method
    for method in (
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

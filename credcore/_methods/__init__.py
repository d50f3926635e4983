"""Every credibility method. To add one, define a `Method` and list it here."""

from credcore._methods.bootstrap import BOOTSTRAP
from credcore._methods.buhlmann_straub import BUHLMANN_STRAUB
from credcore._methods.calibrated import CALIBRATED
from credcore._methods.gerber import GERBER

METHODS = {
    method.name: method
    for method in (
        BOOTSTRAP,
        CALIBRATED,
        GERBER,
        BUHLMANN_STRAUB,
    )
}

"""credcore.toml. The file, the flags, the component and the reference all follow from this."""

from credcore_warehouse.settings.review import Review
from credcore_warehouse.settings.run import (
    Compute,
    ModelSettings,
    RunSettings,
    load_settings,
    settings_from,
)
from credcore_warehouse.settings.schedule import Alerts, Schedule

__all__ = [
    "Alerts",
    "Compute",
    "ModelSettings",
    "Review",
    "RunSettings",
    "Schedule",
    "load_settings",
    "settings_from",
]

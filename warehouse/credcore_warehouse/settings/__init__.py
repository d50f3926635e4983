"""The settings of credcore.toml.

The command's flags, the Dagster component and the reference page are all derived from these
classes.
"""

from credcore_warehouse.settings.run import RunSettings, load_settings, settings_from
from credcore_warehouse.settings.schedule import Alerts, Schedule

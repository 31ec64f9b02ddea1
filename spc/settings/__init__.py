"""Settings: flags, then SPC_* variables, then the TOML file, then defaults."""

from spc.settings.loading import load_settings
from spc.settings.schema import EmailSettings, ProcessSettings, RouteSettings, Settings, SqlSettings

__all__ = ["EmailSettings", "ProcessSettings", "RouteSettings", "Settings", "SqlSettings", "load_settings"]

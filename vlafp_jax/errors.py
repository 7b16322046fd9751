"""The one family of errors that the library raises.

Each message is a single line that names the file, the cause and the remedy.
"""


class VlafpError(Exception):
    """Something the user can put right."""


class AudioError(VlafpError):
    """A file, stream or array cannot be used as audio."""


class ClosedError(VlafpError):
    """A listener was fed after it had been closed."""


class CatalogError(VlafpError):
    """A catalogue is missing, damaged, unwritable or incompatible."""


class WeightsError(VlafpError):
    """A weights file is missing, damaged or from a newer release."""


class DatasetError(VlafpError):
    """A dataset is missing, incomplete or malformed."""


class SheetError(VlafpError):
    """A schedule, a log or another table is malformed or ambiguous."""


class ConfigError(VlafpError):
    """A setting is out of range or contradicts another."""

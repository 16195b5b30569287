"""The errors that windsift raises on purpose. Each message names the place, the cause and the way out."""

import os
import traceback


class WindsiftError(Exception):
    """A job could not finish. The command ends with status 1."""


class ConfigError(WindsiftError):
    """The configuration or the command line is wrong. The command ends with status 2."""


class InputError(WindsiftError):
    """An export can't be read as configured. The command ends with status 2."""


class StoreError(WindsiftError):
    """The store can't be read, written or locked. The command ends with status 1."""


class Skip(WindsiftError):
    """One turbine or file can't be processed. It becomes a row in `problems`, and the fleet goes on."""


def in_words(error: Exception) -> str:
    """An error as `problems` words it. One that nobody foresaw names its place in the code."""
    if isinstance(error, WindsiftError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"Unexpected {type(error).__name__}: {error} ({os.path.basename(place.filename)}, line {place.lineno})."

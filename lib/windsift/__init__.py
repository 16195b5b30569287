"""Fault diagnosis for wind-turbine fleets, on Spark and Delta Lake.

The names in `__all__` are the whole public API. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windsift.core.errors import ConfigError, InputError, StoreError, WindsiftError
from windsift.version import __version__

if TYPE_CHECKING:
    from windsift.audit.estimator import OutlierFilter
    from windsift.audit.jobs.filtering import filter_outliers
    from windsift.pipeline import run
    from windsift.report.notebook import figures
    from windsift.search.estimators.information import InformationSelector
    from windsift.search.estimators.subsets import QuasiOptimalSelector
    from windsift.store.lookup import read_table

# Loaded on first use, so that a command or an executor pays only for the libraries that it needs.
_HOMES = {
    "InformationSelector": "windsift.search.estimators.information",
    "OutlierFilter": "windsift.audit.estimator",
    "QuasiOptimalSelector": "windsift.search.estimators.subsets",
    "figures": "windsift.report.notebook",
    "filter_outliers": "windsift.audit.jobs.filtering",
    "read_table": "windsift.store.lookup",
    "run": "windsift.pipeline",
}

__all__ = [
    "ConfigError",
    "InformationSelector",
    "InputError",
    "OutlierFilter",
    "QuasiOptimalSelector",
    "StoreError",
    "WindsiftError",
    "__version__",
    "figures",
    "filter_outliers",
    "read_table",
    "run",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'windsift' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

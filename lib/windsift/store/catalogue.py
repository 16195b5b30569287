"""Every table, by name."""

from importlib import import_module
from pkgutil import iter_modules

from windsift.store import tables
from windsift.store.base import Store
from windsift.store.schema import Table, registers_table
from windsift.store.tables.ingest import VARIABLES


def declared_tables() -> dict[str, Table]:
    """The tables of `store.tables`: all but the registers, whose columns depend on the farm."""
    modules = (import_module(f"{tables.__name__}.{module.name}") for module in iter_modules(tables.__path__))
    return {value.name: value for module in modules for value in vars(module).values() if isinstance(value, Table)}


def stored_variables(store: Store, farm: str) -> dict[str, str]:
    """Each variable that the farm ever had, with its column in the registers, in the order of the exports."""
    rows = store.read(VARIABLES, farm).sort_by("position")
    return dict(zip(rows["variable"].to_pylist(), rows["column"].to_pylist(), strict=True))


def stored_registers(store: Store, farm: str) -> Table:
    """The farm's registers, with a column for each of its variables."""
    return registers_table(farm, stored_variables(store, farm).values())

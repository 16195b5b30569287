"""`windsift show`: prints a table."""

import argparse
import sys
from difflib import get_close_matches

import pyarrow as pa

from windsift.commands.arguments import add_config, config_of, moment
from windsift.commands.output import FORMATS, print_rows
from windsift.errors import ConfigError, InputError
from windsift.settings.root import Config
from windsift.store.base import Store
from windsift.store.catalogue import declared_tables, stored_registers, stored_variables
from windsift.store.opening import open_store
from windsift.store.schema import Table
from windsift.store.scopes import Scope
from windsift.store.tables.runs import RUNS, STORE_FORMAT

TABLE_ROWS = 200
_TOO_WIDE_FOR_A_SCREEN = ("configuration", "details")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_config(parser)
    parser.add_argument("table", metavar="TABLE", help="a table's name, such as alerts, problems or registers_north")
    parser.add_argument("--format", choices=FORMATS, default="table", help="json is a list of objects")
    parser.add_argument("--farm", metavar="NAME", help="this farm alone")
    parser.add_argument("--turbine", action="append", metavar="NAME", help="this turbine alone; may be repeated")
    parser.add_argument("--since", type=moment, metavar="DAY", help="rows from this day or time on (UTC)")
    parser.add_argument("--run", metavar="ID", help="the rows that this run wrote, even if a later one replaced them")
    parser.add_argument(
        "--limit", type=int, metavar="N", help=f"at most N rows (default: {TABLE_ROWS} as a table, else all)"
    )


def run(args: argparse.Namespace) -> int:
    """Print the rows, in the order of the table's key."""
    config = config_of(args)
    store = open_store(config)
    if args.farm and args.farm not in [farm.name for farm in config.farms]:
        raise ConfigError(f"--farm: {args.conf} has no farm {args.farm}.")
    table = _table_named(args.table, args.farm, config, store)
    if not store.exists(STORE_FORMAT):
        raise InputError(f"{store.location}: there is no store here yet. Run `windsift run {args.conf}` first.")
    rows = _sorted(_selected(store, table, args), table)
    if table.partition == "turbine":
        names = {
            column: name for name, column in stored_variables(store, table.name.removeprefix("registers_")).items()
        }
        rows = rows.rename_columns([c if names.get(c, c) in table.key else names[c] for c in rows.column_names])
    limit = args.limit if args.limit is not None else TABLE_ROWS if args.format == "table" else rows.num_rows
    columns = [name for name in rows.column_names if args.format != "table" or name not in _TOO_WIDE_FOR_A_SCREEN]
    batches = rows.slice(0, max(limit, 0)).to_batches(10_000)
    print_rows((row for batch in batches for row in batch.to_pylist()), columns, args.format)
    if rows.num_rows > limit:
        print(f"The first {limit:,} of {rows.num_rows:,} rows. Use --limit or --format csv for more.", file=sys.stderr)
    return 0


def _table_named(name: str, farm: str | None, config: Config, store: Store) -> Table:
    tables = declared_tables()
    registers = [f"registers_{each.name}" for each in config.farms if farm in (None, each.name)]
    if name == "registers" and len(registers) == 1:
        name = registers[0]
    if name in registers:
        return stored_registers(store, name.removeprefix("registers_"))
    if name not in tables:
        known = sorted([*tables, *registers])
        near = "".join(f" Did you mean `{near}`?" for near in get_close_matches(name, known, n=1))
        raise ConfigError(f"There is no table `{name}`.{near} The tables are: {', '.join(known)}.")
    return tables[name]


def _selected(store: Store, table: Table, args: argparse.Namespace) -> pa.Table:
    for flag, value, column in (("--turbine", args.turbine, "turbine"), ("--run", args.run, "run_id")):
        if value and column not in table.schema.names:
            raise ConfigError(f"{flag}: the table {table.name} has no column {column}.")
    if args.since and table.time is None:
        raise ConfigError(f"--since: the rows of {table.name} have no time.")
    match, version = {}, None
    if args.run:
        match = {"run_id": args.run}
        if not store.scan(RUNS, None, [Scope(match=match)]).num_rows:
            raise ConfigError(f"--run: there is no run {args.run}. `windsift show {args.conf} runs` lists them.")
        version = store.version_written_by(table, args.run)
    scopes = [Scope(turbine, args.since, match=match) for turbine in args.turbine or [None]]
    return store.scan(table, args.farm, scopes, version=version)


def _sorted(rows: pa.Table, table: Table) -> pa.Table:
    flat = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
    key = table.key or flat
    return rows.sort_by([(name, "ascending") for name in dict.fromkeys([table.partition, *key]) if name in flat])

"""Writes docs/configuration.md and docs/tables.md from the declarations in the code. A test keeps them in step."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pyarrow as pa
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from windsift.config.document import MAX_BYTES, MAX_DEPTH, MAX_NODES
from windsift.config.root import Config
from windsift.config.validation import sections_in
from windsift.store.catalogue import declared_tables
from windsift.store.migrations import FORMAT
from windsift.store.schema import FARM, RUN_ID, Column, Table, registers_table

DOCS = Path(__file__).resolve().parents[1] / "docs"
GENERATED = "<!-- Written by `make docs` from the declarations in the code. Change those, not this page. -->"

CONFIGURATION = f"""# Configuration

{GENERATED}

One YAML file. `windsift init FOLDER` writes a first one, and [conf/examples](../conf/examples) has real ones.
Only `store`, a farm's `name` and its registers' `files` are required.

- Paths are relative to the file, and `${{NAME}}` reads the environment.
- An unknown or repeated key is an error. A key with nothing under it keeps its default.
- Text stays text: turbine `007` needs no quotes. Where a list of names is expected, one name will do.
- Days and times are UTC, unless they carry an offset.
- `--set KEY=VALUE` overrides any key: `--set search.splits=10`, `--set farms.north.exclude_turbines=[T09]`.
- The file may hold {MAX_BYTES:,} bytes and {MAX_NODES:,} values, nested {MAX_DEPTH} levels deep.
"""

TABLES = f"""# Tables

{GENERATED}

Every table is a Delta table under `store`, and holds its current rows, so plain SQL on it is right. Read one with
`windsift show CONF TABLE`, `windsift.read_table`, or any Delta reader. Most questions start at [`alerts`](#alerts),
[`health`](#health), [`availability`](#availability), [`stops`](#stops) or [`problems`](#problems).

- Times and days are UTC. Null means unknown, never zero. Ranks start at 1. A table's key is unique within a farm.
- A job replaces a farm's rows in one commit per table. `show --run ID` reads an earlier run's rows from Delta's
  history, until `windsift tidy` drops them.
- The store's format is {FORMAT}. Later releases may add tables and columns, and will open this format.
"""

COMMON = """
## Common columns

Every table but the registers has `farm`, and `run_id`, which names the row of `runs` that wrote it. A column that a
table names and does not describe is one of these.
"""

INTERNAL = """
## Internal tables

{} serve the jobs and the report. Some tables above have further columns of that kind. Each feature's `tables.py`
describes them.
"""

LEAST_REPEATS = 4
"""A column that so many tables share is described once, and so are so many columns that two tables share."""


def configuration_page() -> str:
    return CONFIGURATION + "\n".join(_section_lines(Config, "", {})) + "\n"


def tables_page() -> str:
    every = [registers_table("<farm>", []), *declared_tables().values()]
    tables = [table for table in every if not table.internal]
    counts = Counter(column for table in tables for column in _columns(table))
    common = [column for column, count in counts.most_common() if count >= LEAST_REPEATS]
    lines, homes = [COMMON, *_column_lines(common)], dict.fromkeys(common, "")
    for table in tables:
        lines += _table_lines(table, homes)
    internal = _names(table.name for table in every if table.internal)
    return TABLES + "\n".join(lines) + "\n" + INTERNAL.format(internal)


def _section_lines(section: type[BaseModel], place: str, homes: dict[str, str]) -> Iterator[str]:
    """`homes` has the section in which each row was first printed. A later one refers to that."""
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    inner = {key: f"{place}.{key}{_each(field)}".lstrip(".") for key, field in fields.items()}
    rows, elsewhere = [], defaultdict(list)
    for key, field in fields.items():
        name = _link(key, inner[key]) if any(sections_in(field.annotation)) else f"`{key}`"
        row = f"| {name} | {_default(field)} | {_one_line(field.description)}{_choices(field)} |"
        if (home := homes.setdefault(row, place)) == place:
            rows.append(row)
        else:
            elsewhere[home].append(key)
    about = [_one_line(section.__doc__)]
    about += [f"It takes {_names(keys)} as {_link(home, home)} does." for home, keys in elsewhere.items()]
    yield from ("", f"## `{place}`" if place else "## Top level", "", " ".join(about))
    yield from ("", "| key | default | meaning |", "| --- | --- | --- |", *rows) if rows else ()
    for key, field in fields.items():
        for one in sections_in(field.annotation):
            yield from _section_lines(one, inner[key], homes)


def _each(field: FieldInfo) -> str:
    return {dict: ".<name>", tuple: "[]"}.get(get_origin(field.annotation), "")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    return "" if value is None or value in ((), {}) else "`" + json.dumps(value).replace('"', "") + "`"


def _choices(field: FieldInfo) -> str:
    def literals(annotation: Any) -> list[str]:
        if get_origin(annotation) is Literal:
            return list(get_args(annotation))
        return [value for argument in get_args(annotation) for value in literals(argument)]

    values = literals(field.annotation)
    is_said = all(f"`{value}`" in (field.description or "") for value in values)
    return "" if is_said or len(values) < 2 else " Values: " + ", ".join(f"`{value}`" for value in values) + "."


def _table_lines(table: Table, homes: dict[Column, str]) -> Iterator[str]:
    """`homes` has the table under which each column was first described, or nothing for a common one."""
    by_home = defaultdict(list)
    for column in _columns(table):
        by_home[homes.setdefault(column, table.name)].append(column)
    told = {
        home: same for home, same in by_home.items() if home != table.name and (not home or len(same) >= LEAST_REPEATS)
    }
    own = [column for column in _columns(table) if homes[column] not in told]
    about = [_one_line(table.doc), *([f"Its key is {_names(table.key)}."] if table.key else [])]
    for home, same in told.items():
        if names := [column.name for column in same if home or column.name not in table.key]:
            about.append(f"It also has {_names(names)}{f', as {_link(home, home)} does' if home else ''}.")
    yield from ("", f"## `{table.name}`", "", " ".join(about))
    yield from ("", *_column_lines(own)) if own else ()
    if table.partition == "turbine":
        yield "| each `column` of `variables` | double | The variable's value. |"


def _columns(table: Table) -> list[Column]:
    return [column for column in table.all_columns if column not in (FARM, RUN_ID) and not column.internal]


def _column_lines(columns: Iterable[Column]) -> Iterator[str]:
    yield from ("| column | type | meaning |", "| --- | --- | --- |")
    for doc, alike in groupby(columns, lambda column: column.doc):
        names, types = zip(*((f"`{column.name}`", _type(column.type)) for column in alike), strict=True)
        yield f"| {', '.join(names)} | {', '.join(types)} | {_one_line(doc)} |"


def _names(names: Iterable[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _link(text: str, heading: str) -> str:
    return f"[`{text}`](#{re.sub(r'[^a-z0-9_]', '', heading)})"


def _type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"`array<{_type(kind.value_type)}>`"
    return {"int64": "long", "bool": "boolean", "date32": "date"}.get(name := str(kind).split("[")[0], name)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


if __name__ == "__main__":
    (DOCS / "configuration.md").write_text(configuration_page(), encoding="utf-8")
    (DOCS / "tables.md").write_text(tables_page(), encoding="utf-8")

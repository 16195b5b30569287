"""All that a user's program can depend on, a line each."""

import contextlib
import inspect
import io
import json
import re
import runpy
from pathlib import Path

import windsift
from windsift.cli import main
from windsift.config.root import Config
from windsift.config.validation import sections_in
from windsift.store.catalogue import declared_tables
from windsift.store.schema import registers_table

REFERENCE = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "reference.py"))


def public_surface(conf):
    """`conf` names a store that holds the results of every job, and an acknowledged alert."""
    return {*_python(conf), *_commands(), *_configuration(), *_json(conf), *_columns()}


def _python(conf):
    for name in windsift.__all__:
        yield f"python {name}"
        found = getattr(windsift, name)
        if inspect.isclass(found) and issubclass(found, Exception):
            yield from (f"python {name} is a {base.__name__}" for base in found.__mro__[1:-2])
        elif callable(found):
            yield from _arguments(name, found)
            for method, function in vars(found).items() if inspect.isclass(found) else ():
                if inspect.isfunction(function) and not method.startswith("_"):
                    yield from _arguments(f"{name}.{method}", function)
    yield from (f"python result.{name}" for name in dir(windsift.run(conf, jobs=[])) if not name.startswith("_"))


def _arguments(name, function):
    """An argument keeps its name and its place, and one that may be left out stays so."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({argument.name})"
        if argument.kind not in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD):
            yield f"python {name}({argument.name}) at {place}"
        if argument.default is not argument.empty:
            yield f"python {name}({argument.name}) is optional"


def _printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return out.getvalue()


def _commands():
    for command in re.findall(r"(?m)^    ([a-z][a-z-]*)", _printed("--help")):
        yield f"command {command}"
        for flag, choices in re.findall(r"(?m)^  (--[a-z-]+)(?: \{(.*?)\})?", _printed(command, "--help")):
            yield f"command {command} {flag}"
            yield from (f"command {command} {flag} {choice}" for choice in choices.split(",") if choice)


def _configuration(section=Config, place=""):
    for name, field in section.model_fields.items():
        key = f"{place}{field.alias or name}"
        yield f"key {key}"
        for inner in sections_in(field.annotation):
            yield from _configuration(inner, f"{key}{REFERENCE['_each'](field)}.")


def _json(conf):
    status = ["status", conf, "--format"]
    yield from _keys("json status", json.loads(_printed(*status, "json")))
    yield from (f"csv status {name}" for name in _printed(*status, "csv").splitlines()[0].split(","))
    for alert_id in windsift.read_table(conf, "acknowledgements")["alert_id"]:
        yield from _keys("json evidence", json.loads(_printed(*status, "json", "--alert", alert_id)))
        header = _printed(*status, "csv", "--alert", alert_id).splitlines()[0]
        yield from (f"csv evidence {name}" for name in header.split(","))


def _keys(place, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{place} {key}"
            yield from _keys(f"{place} {key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(place, item)


def _columns():
    """As declared: a stored table would keep a column that the code no longer fills."""
    for table in (registers_table("<farm>", []), *declared_tables().values()):
        for column in table.all_columns:
            kind = REFERENCE["_type"](column.type).strip("`>").replace("<", " of ")
            yield f"column {table.name}.{column.name} {kind}"

"""Works out where a source's files say which turbine they are about."""

import posixpath
import re
from collections import Counter
from collections.abc import Collection, Sequence

from windsift.ingest.onboarding.inventory import Entry
from windsift.ingest.onboarding.yaml_text import Key
from windsift.ingest.readers.files.listing import stem
from windsift.ingest.readers.layout.layouts import turbine_in
from windsift.ingest.readers.layout.vocabulary import TURBINE_IN_FILE_NAME

_BEFORE_A_DATE = r"^(.+?)(?:[-_ ]+(?:19|20)\d\d.*)?\.[A-Za-z]"
_MONTH = re.compile(
    r"(?i)(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|\w*ber)?(?![a-z])"
)
_IN_VARIABLES = (
    r"^(?:[\w-]+[./\\:])*?([A-Za-z]+[-_ ]?\d+)[-._ :/\\]+",
    r"[-._ :(]+([A-Za-z]+[-_ ]?\d+)\)?$",
)


def turbine_key(entries: Sequence[Entry], known: Collection[str]) -> Key:
    """The key that names the turbine. `known` are the turbines that the farm's other sources name."""
    columns = {entry.turbine_column for entry in entries}
    if len(columns) == 1 and (column := next(iter(columns))):
        return Key("turbine", column, "guess")
    if all(entry.turbine_column or entry.stated_turbine for entry in entries):
        where = "a line above the header" if columns == {None} else "a column, whose name differs between files"
        return Key("turbine", None, f"left to detection: each file names its turbine in {where}")
    if entries[0].kind == "registers" and (pattern := _in_variables(entries[0].tags or entries[0].names[1:])):
        return Key("turbine_from_variable", pattern, "guess: the variables' names hold the turbine")
    unnamed = [entry for entry in entries if not (entry.turbine_column or entry.stated_turbine)]
    if len(unnamed) < len(entries):
        return Key("turbine", None, "left to detection: some files have a column, and the others' names must tell")
    if pattern := _in_file_names(entries, known):
        examples = sorted({_found(pattern, entry) or "" for entry in entries})
        return Key(
            "turbine_from_name", pattern, f"guess: finds {', '.join(examples[:4])}{', ...' * (len(examples) > 4)}"
        )
    name = next(iter(known)) if len(known) == 1 else "T01"
    return Key("turbine_name", name, "guess: nothing names a turbine, so every file is taken to be about this one")


def _found(pattern: str, entry: Entry) -> str | None:
    return turbine_in(pattern, posixpath.basename(entry.path), entry.sheet, entry.path)


def _in_variables(names: list[str]) -> str | None:
    for pattern in _IN_VARIABLES:
        found = [match for name in names if (match := re.search(pattern, name))]
        rests = Counter(re.sub(pattern, "", name) for name in set(names))
        turbines = {match[1] for match in found}
        are_named_so = all(re.fullmatch(TURBINE_IN_FILE_NAME, turbine) for turbine in turbines)
        if found and len(found) >= 0.8 * len(names) and (are_named_so or min(rests.values()) == len(turbines) > 1):
            return pattern
    return None


def _in_file_names(entries: Sequence[Entry], known: Collection[str]) -> str | None:
    """The first pattern that finds a turbine for every file. Those shaped like the known names go first."""
    first = entries[0]
    seen = [*sorted(known)[:1], _found(TURBINE_IN_FILE_NAME, first)]
    shapes = [
        re.sub(r"\d+", r"\\d+", re.escape(name).replace("\\ ", " ")) for name in seen if name and not name.isdigit()
    ]
    in_name = all(
        any(re.search(shape, text or "") for shape in shapes for text in (stem(e.path), e.sheet)) for e in entries
    )
    candidates = shapes if in_name else [f"({shape})[^/]*/[^/]*$" for shape in shapes]
    # A year or a week in a name is not a turbine.
    undated = {re.sub(r"(?i)(19|20)\d\d[\d\W_]*|(week|kw|part|q|w|v)[-_ ]?\d+", "", stem(e.path)) for e in entries}
    if len(undated) > 1 and not any(_MONTH.search(name) for name in undated):
        numbered = len({re.sub(r"\d+", "", name) for name in undated}) == 1
        is_bare = known and all(name.isdigit() for name in known)
        candidates += [r"(?<!\d)\d{1,3}(?!\d)"] if numbered and is_bare else [_BEFORE_A_DATE]
    if len({entry.sheet for entry in entries}) > 1 and not any(
        re.search(r"\d{4}|(?i:sheet)", e.sheet or "") for e in entries
    ):
        candidates.append(r"^[^./]+$")
    candidates.insert(len(shapes), TURBINE_IN_FILE_NAME)
    return next((pattern for pattern in candidates if all(_found(pattern, entry) for entry in entries)), None)

"""Names across files: of variables, of their stored columns, and of turbines."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from windsift.core.text import folded
from windsift.ingest.readers.row_counts import quoted, quoted_list

_RESERVED = {"turbine", "time", "farm", "run_id"}
_MAX_COLUMN_LENGTH = 100


def column_for(variable: str, taken: Collection[str]) -> str:
    """A new column name that Delta and SQL take as it is."""
    plain = unicodedata.normalize("NFKD", variable.replace("ß", "ss")).encode("ascii", "ignore").decode().lower()
    base = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:_MAX_COLUMN_LENGTH]
    base = base if base[:1].isalpha() else f"v_{base}".rstrip("_")
    numbered = (base if number == 1 else f"{base}_{number}" for number in range(1, len(taken) + 3))
    return next(name for name in numbered if name not in taken and name not in _RESERVED)


def respelled(names: Collection[str], known: Iterable[str]) -> dict[str, str]:
    """A file's names that are a known one in another letter case. Names that one file tells apart stay apart."""
    own, others = _grouped(names, folded), _grouped(dict.fromkeys(known), folded)
    pairs = ((mine, others[key]) for key, mine in own.items())
    return {mine[0]: theirs[0] for mine, theirs in pairs if len(mine) == len(theirs) == 1 and mine != theirs}


def likely_turbine(name: str, turbines: Iterable[str]) -> str | None:
    """The one other turbine that `name` may mean: `WTG-7` and `7` may both be `T07`."""
    others = [other for other in turbines if other != name]
    for likeness in (_letters_and_numbers, _last_number):
        alike = [other for other in others if likeness(other) == likeness(name) != ""]
        if len(alike) == 1:
            return alike[0]
    return None


def turbine_mismatches(registered: Collection[str], logged: Collection[str], source: str, where: str) -> list[str]:
    """Notes on turbines that a log or logbook names, and the registers do not."""
    strangers = sorted(set(logged) - set(registered))
    if not strangers or not registered:
        return []
    note = f"The {source} names turbines that have no registers: {quoted_list(strangers)}."
    meant = {name: likely for name in strangers if (likely := likely_turbine(name, registered))}
    if meant:
        example = ", ".join(f"{quoted(name)}: {quoted(likely)}" for name, likely in list(meant.items())[:3])
        return [f"{note} If they are the same turbines, set `rename_turbines: {{{example}}}` under {where}."]
    if len(strangers) == len(logged):
        return [f"{note} The registers have {quoted_list(sorted(registered))}. Set `rename_turbines` under {where}."]
    return [note]


def turbine_twins(turbines: Iterable[str], where: str) -> list[str]:
    """Notes on names that may be one turbine, spelled in two ways."""
    groups = _grouped(sorted(turbines), _letters_and_numbers)
    advice = f"If they are one, set `rename_turbines` under {where}."
    return [
        f"{quoted_list(names)} are stored as different turbines. {advice}"
        for names in groups.values()
        if len(names) > 1
    ]


def _grouped(names: Iterable[str], likeness: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[likeness(name)].append(name)
    return groups


def _letters_and_numbers(name: str) -> str:
    return " ".join(part.lstrip("0") or "0" for part in re.findall(r"[^\W\d_]+|\d+", folded(name)))


def _last_number(name: str) -> str:
    numbers = re.findall(r"\d+", name)
    return numbers[-1].lstrip("0") if numbers else ""

"""Names and settings as they are compared, and counts, lists and shares as messages write them."""

import hashlib
import json
import unicodedata
from collections.abc import Iterable
from typing import Any


def folded(name: str) -> str:
    """What two spellings of one name share."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def digest(*values: Any) -> str:
    """Sixteen hexadecimal digits that change when any of some plain values does. Stores hold them."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """`1 turbine`, `1,200 turbines`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 6) -> str:
    """`T01, T02 and T03`, or the first few and how many more."""
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def percent(part: float) -> str:
    """Never 0% for something, nor 100% for less than all."""
    if 0 < part < 0.001 or 0.999 < part < 1:
        return "under 0.1%" if part < 0.5 else "over 99.9%"
    return f"{part:.1%}" if 0 < part < 0.1 or 0.99 < part < 1 else f"{part:z.0%}"

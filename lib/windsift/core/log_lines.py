"""Picks lines of an alarm log or logbook by their description, code or any other cell."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa

from windsift.core.text import folded

if TYPE_CHECKING:
    from windsift.core.section import LineMatch

Texts: TypeAlias = pa.Array | pa.ChunkedArray


def matching_lines(column: Callable[[str], Texts], match: LineMatch) -> np.ndarray:
    """Which lines fit every key that `match` gives. `column` gives their `description`, `code` or `details`."""
    fits = np.ones(len(column("code")), dtype=bool)
    if match.matching is not None:
        fits &= passes(column("description"), re.compile(match.matching, re.IGNORECASE).search)
    if match.codes:
        fits &= passes(column("code"), lambda code: code.strip() in match.codes)
    if match.column is not None:
        name, values = folded(match.column), set(map(_keyword, match.values))

        def has_value(details: str) -> bool:
            return any(
                folded(key) == name and _keyword(str(cell)) in values for key, cell in json.loads(details).items()
            )

        fits &= passes(column("details"), has_value)
    return fits


def passes(texts: Texts, test: Callable[[str], object]) -> np.ndarray:
    """Whether each text passes a test, which is called once per distinct text. Null fails."""
    if not len(texts):
        return np.zeros(0, dtype=bool)
    coded = (texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts).dictionary_encode()
    passed = np.array([*(bool(test(text)) for text in coded.dictionary.to_pylist()), False])
    return passed[coded.indices.fill_null(-1).to_numpy()]


def _keyword(text: str) -> str:
    return folded(text).removesuffix(".")

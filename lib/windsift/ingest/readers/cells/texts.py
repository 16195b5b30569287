"""Cleans names and texts of what copying and saving add to them, and no more."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.text import folded

_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\0": None})
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)[.,]0+")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')

NO_VALUE = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "+nan"}
    | {"nat", "null", "(null)", "<null>", "none", "nil", "missing", "no data", "nodata", "\\n", "#nv", "n/d", "nd"}
)


def clean_text(text: str) -> str | None:
    """A cell without padding, with accents composed. None if nothing is left."""
    if not text.isascii() or not text.isprintable():
        text = unicodedata.normalize("NFC", _COLOUR_CODES.sub("", text).translate(_INVISIBLE))
    return text.strip() or None


def clean_name(text: str) -> str:
    """A column's or variable's name on one line."""
    return " ".join((clean_text(text) or "").split())


def clean_label(text: str) -> str | None:
    """A turbine's name or an event's code. `007` stays, and a spreadsheet's `7.0` is 7 again."""
    label = unicodedata.normalize("NFKC", clean_name(text))
    if found := _KEPT_AS_TEXT.fullmatch(label) or _WHOLE_NUMBER.fullmatch(label):
        label = found[1]
    return None if label.casefold() in NO_VALUE else label


def squashed(name: str) -> str:
    """A name's letters and digits alone."""
    return re.sub(r"[\W_]+", "", folded(name))


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as one array of strings."""
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), None, array)
    if pa.types.is_nested(array.type):
        return pa.array([None if value is None else str(value) for value in array.to_pylist()], pa.string())
    if pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type):
        return pa.array([value and value.decode(errors="replace") for value in array.to_pylist()], pa.string())
    return array.cast(pa.string())


def coded(column: pa.Array | pa.ChunkedArray, clean: Callable[[str], str | None]) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the distinct cleaned texts, or -1, and those texts. Each text is cleaned once."""
    encoded = as_text(column).dictionary_encode()
    places: dict[str, int] = {}
    cleaned = (clean(text) for text in encoded.dictionary.to_pylist())
    lookup = np.array([*(places.setdefault(text, len(places)) if text else -1 for text in cleaned), -1])
    return lookup[encoded.indices.fill_null(-1).to_numpy()], list(places)


def cleaned(column: pa.Array | pa.ChunkedArray, clean: Callable[[str], str | None] = clean_text) -> list[str | None]:
    """Each cell, cleaned."""
    codes, texts = coded(column, clean)
    return np.array([*texts, None], dtype=object)[codes].tolist()

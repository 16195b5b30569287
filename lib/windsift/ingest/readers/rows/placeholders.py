"""Numbers that loggers write when they have no reading."""

from collections.abc import Iterator

import numpy as np

OVERFLOW = 1e30
"""Nothing is measured from here up, where loggers put 1e30, 9.9e37 and the largest single-precision number."""
_NEVER_MEASURED = {-999.0, -9999.0, -99999.0, -999999.0, -999.9, -9999.9, -999.25, 99999.0, 999999.0, -32768.0}
_SUSPECT = {
    sign * size
    for sign in (1, -1)
    for size in (
        *(float(f"{digit * whole}.{digit * part}") for digit in "789" for whole in range(4, 11) for part in range(5)),
        *(float(f"1e{exponent}") for exponent in range(9, 30)),
        *(99.99, 99.999, 999.0, 999.9, 999.99, 999.999),
        *(6999.0, 7999.0),  # the ends of Campbell loggers' two-byte numbers
        *(327.67, 327.68, 3276.7, 3276.8, 32767.0, 655.35, 6553.5, 65535.0),
        *(2147483647.0, 2147483648.0, 4294967295.0),
    )
} | {-99.0, -99.9, -273.15}
_MIN_GAP = 0.25


def placeholders_in(values: np.ndarray) -> Iterator[tuple[float, int]]:
    """The usual placeholders among a variable's extremes, and how often each comes.

    One that could be a reading, such as 999, counts only if no other value lies within a quarter of it.
    """
    for extreme_of in (np.fmin.reduce, np.fmax.reduce):
        rest = values
        while len(rest) and ((extreme := float(extreme_of(rest))) in _NEVER_MEASURED or extreme in _SUSPECT):
            count, rest = int(np.count_nonzero(rest == extreme)), rest[rest != extreme]
            is_alone = not (np.abs(rest - extreme) < _MIN_GAP * abs(extreme)).any()
            if (extreme < 0) != (extreme_of == np.fmin.reduce) or not (is_alone or extreme in _NEVER_MEASURED):
                break
            yield extreme, count

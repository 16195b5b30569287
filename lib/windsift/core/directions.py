"""Variables that are angles in degrees, such as a wind direction: how to tell them, and arithmetic on the circle.

Mardia and Jupp (2000), *Directional Statistics*, chapter 2.
"""

import re
from collections.abc import Collection, Hashable
from fnmatch import fnmatchcase

import numpy as np

TURN_DEG = 360.0
# A nacelle may count two turns either way before it untwists its cable. Anything beyond is a logger's error code.
LARGEST_ANGLE_DEG = 720.0
# The seam is where the scale starts again: 360 to 0, or 180 to -180. This much either side of it is looked at.
SEAM_WIDTH_DEG = 10.0

_DIRECTION = re.compile(
    r"direc[ct]|direz|dire[çc][ãa]o|richtung|retning|heading|azimut|vane|风向|方位|机舱位置|偏航(位置|角)|对风角"
    r"|\b(w|wind|nac|yaw)?dir\b|\b(wd|wa|ya|na|va)\b|\b(yaw|nac|nacelle|gondel) ?(pos|angle|orient)"
)
_NOT_AN_ANGLE = re.compile(r"\b(std|stdev|stddev|sd|sdv|standard|speed|temp\w*|count\w*|direct)\b|标准差")


def is_direction(
    name: Hashable, values: np.ndarray, configured: Collection[Hashable] | None = None, counts: np.ndarray | None = None
) -> bool:
    """Whether a variable is an angle in degrees.

    It is if its name says so and its values fit, or if its values run on through the seam whatever its name.

    Args:
        values: its values, in any order. NaN is missing.
        configured: names or wildcards that decide in the place of detection.
        counts: how often it takes each of `values`. Default: once.
    """
    if configured is not None:
        patterns = (one.replace("[", "[[]") for one in configured if isinstance(one, str))
        return name in configured or any(fnmatchcase(str(name), pattern) for pattern in patterns)
    is_angle = np.abs(values) <= LARGEST_ANGLE_DEG
    if not is_angle.any() or _count(is_angle, counts) < 0.9 * _count(np.isfinite(values), counts):
        return False
    values, counts = values[is_angle], None if counts is None else counts[is_angle]
    if named_as_direction(str(name)):
        return bool(np.abs(values).max() > 2 * np.pi)  # or else it is in radians
    return _crosses_seam(values, counts)


def named_as_direction(name: str) -> bool:
    """Whether a name is that of a direction. A direction's standard deviation is none."""
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    return bool(_DIRECTION.search(words)) and not _NOT_AN_ANGLE.search(words)


def circular_mean(degrees: np.ndarray, counts: np.ndarray | None = None) -> float:
    """The direction of the angles' resultant, on their own scale: from 0 if any is above 180, else from -180."""
    is_angle = np.abs(degrees) <= LARGEST_ANGLE_DEG
    if not is_angle.any():
        return np.nan
    radians, weights = np.radians(degrees[is_angle]), 1.0 if counts is None else counts[is_angle]
    mean = float(np.degrees(np.arctan2((weights * np.sin(radians)).sum(), (weights * np.cos(radians)).sum())))
    return mean % TURN_DEG if radians.max() > np.pi else mean


def unwrap(degrees: np.ndarray, centre: float | np.ndarray) -> np.ndarray:
    """Each angle moved by whole turns to within 180° of `centre`. A NaN centre, or an error code, stays as it is."""
    movable = (np.abs(degrees) <= LARGEST_ANGLE_DEG) & np.isfinite(centre)
    turns = np.floor(np.where(movable, degrees - centre, 0.0) / TURN_DEG + 0.5)
    return np.asarray(degrees - TURN_DEG * turns)


def _count(chosen: np.ndarray, counts: np.ndarray | None) -> float:
    return float(np.count_nonzero(chosen) if counts is None else counts[chosen].sum())


def _crosses_seam(values: np.ndarray, counts: np.ndarray | None) -> bool:
    """The values fill one turn to both its ends, about as densely on either side, and pile up against neither."""
    start = -TURN_DEG / 2 if values.min() < 0 else 0.0
    first, last = values.min() - start, start + TURN_DEG - values.max()
    if min(first, last) < 0 or first + last > SEAM_WIDTH_DEG / 3:
        return False
    inwards = (values - start, start + TURN_DEG - values)
    near = [_count(distance <= SEAM_WIDTH_DEG, counts) for distance in inwards]
    at_end = [_count(distance <= SEAM_WIDTH_DEG / 5, counts) for distance in inwards]
    return bool(min(near) >= max(5, max(near) / 8) and sum(at_end) < 0.6 * sum(near))

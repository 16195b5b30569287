"""The unit of power, which is found or asked for, and never assumed."""

import re
from typing import NamedTuple

MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
# Turbines that log SCADA registers are rated within this, which is under a factor of 1,000: one unit fits at most.
RATED_MW = (0.15, 25.0)
# A stated unit is believed for smaller turbines too.
STATED_MW = (0.003, 30.0)
# A top of 1 may be a share of rated power.
PER_UNIT = (0.9, 1.1)

_UNIT = re.compile(r"(?:(?<![A-Za-z])([kKMm]?[Ww])|(?<=[a-z])(KW|Kw|MW|Mw))(?![A-Za-z])")


class PowerUnit(NamedTuple):
    """`source` is `configured`, `stated` or `inferred`."""

    name: str
    source: str


def power_unit(
    top: float | None, variable: str, stated: str | None = None, configured: str | None = None
) -> PowerUnit | None:
    """The unit of a variable whose highest sustained value is `top`. None if the user must say.

    Args:
        stated: the unit that the exports give. Without one, the variable's name may hold it.
    """
    if configured:
        return PowerUnit(configured, "configured")
    if top is None or (stated and "%" in stated):
        return None
    if found := _UNIT.search(stated or "") or _UNIT.search(variable):
        name = next(unit for unit in MW_PER if unit.lower() == found[0].lower())
        return PowerUnit(name, "stated") if STATED_MW[0] <= top * MW_PER[name] <= STATED_MW[1] else None
    if PER_UNIT[0] <= top <= PER_UNIT[1] or re.search(r"wh(?![a-z])", f"{stated} {variable}", re.IGNORECASE):
        return None
    fitting = (name for name, scale in MW_PER.items() if RATED_MW[0] <= top * scale <= RATED_MW[1])
    return next((PowerUnit(name, "inferred") for name in fitting), None)

"""What variables measure, going by their names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from windsift.ingest.onboarding.glossary import plain_name, terms_of

Units = Mapping[str, str | None]
"""Variables in the files' order, each with its unit if that is known."""

_NOT_A_READING = {"spread", "derived", "state", "setpoint"}
_NOT_A_TEMPERATURE = {"power", "rotation", "angle", "direction", "other quantity", "other power"}
_PARTS = {"gearbox", "generator", "bearing", "winding", "transformer", "hydraulics", "oil", "other part"}
_PREFIXES = re.compile(r"\b(grd prod|grid|wec|wtc|w(tur|met|nac|gen|rot)|wtg|turbine|total|output|amb|[km]w|m s)\b")
_TWIN_MARKS = re.compile(
    r"\b(\d+|[a-cuvwlgr]|n?de|non|(non ?)?drive|end|front|rear|gen\w*|rot\w*|side|[ab]s)\b|[前后]|非?驱动端"
)


@dataclass(frozen=True)
class Role:
    """The terms that fill a role: all of one of `ways`, the likeliest first, and none of `ruled_out`."""

    ways: tuple[set[str], ...]
    ruled_out: set[str]


_OTHERS = {"temperature", "other quantity", "other part"}
ROLES = {
    "power": Role(({"power"},), _NOT_A_READING | _OTHERS | {"other power", "pitch", "blade", "rotation"}),
    "wind": Role(
        ({"wind", "speed"}, {"wind"}),
        _NOT_A_READING | _OTHERS | {"direction", "vane", "angle", "power", "rotation", "relative"},
    ),
    "ambient": Role(({"outdoors", "temperature"},), _NOT_A_READING | _PARTS),
    "speed": Role(
        (
            {"generator", "rotation"},
            {"generator", "speed"},
            {"rotor", "rotation"},
            {"rotor", "speed"},
            {"rotation"},
            {"speed"},
        ),
        _NOT_A_READING | _OTHERS | {"wind", "pitch", "blade"},
    ),
    "pitch": Role(
        ({"pitch", "angle"}, {"blade", "angle"}, {"pitch"}), _NOT_A_READING | _OTHERS | {"speed", "rotation", "power"}
    ),
    "vane": Role(({"vane"}, {"wind", "direction", "relative"}), _NOT_A_READING | {"temperature", "speed"}),
    "setpoint": Role(({"power", "setpoint"},), {"spread", "derived", "state", "other power", "temperature"}),
}


@dataclass(frozen=True)
class Component:
    """A subsystem that most turbines have: its variables' terms, as in `Role`, and its words in alarm messages."""

    name: str
    ways: tuple[set[str], ...]
    in_messages: str


COMPONENTS = (
    Component("gearbox", ({"gearbox"},), "gear|getriebe|multiplica|moltiplica|齿轮箱"),
    Component(
        "generator_bearing",
        ({"generator", "bearing"}, {"drive end"}),
        "gen.*bear|gen.*lager|rodamiento.*gen|发电机.*轴承",
    ),
    Component(
        "generator", ({"generator"}, {"winding"}), r"generator|\bgen\b|generador|gerador|stator|slip.?ring|发电机"
    ),
    Component(
        "main_bearing",
        ({"main shaft", "bearing"}, {"rotor", "bearing"}),
        "main.?bear|rotor.?bear|hauptlager|rotorlager|主轴",
    ),
    Component("transformer", ({"transformer"},), "trafo|transformer|transformador|transformateur|变压器|箱变"),
    Component("hydraulics", ({"hydraulics"},), "hydr|hidr|working.?pressure|液压"),
)
_MOST_TARGETS = 6


def candidates_for(role: str, units: Units) -> list[str]:
    """The variables whose names fit a role, the likeliest first: by its terms, then with the fewest other words."""
    rule, ranks = ROLES[role], {}
    for name, unit in units.items():
        terms = terms_of(name, unit) - ({"setpoint"} if re.search(r"wind sp$", plain_name(name)) else set())
        way = next((number for number, needed in enumerate(rule.ways) if needed <= terms), None)
        rest = _PREFIXES.sub("", plain_name(name)).split()
        is_vague = way is not None and rule.ways[way] in ({"wind"}, {"speed"}) and len(rest) > 2
        if way is not None and not terms & rule.ruled_out and not is_vague:
            extra = [word for word in rest if not re.fullmatch(r"act(ive|iva)?|real", word)]
            ranks[name] = (way, bool(terms & (_PARTS | {"rotor"}) - rule.ways[way]), len(extra), extra == rest)
    return sorted(ranks, key=ranks.__getitem__)


def component_of(name: str) -> Component | None:
    """The subsystem that a variable, a logbook's component or a line of costs belongs to."""
    terms = terms_of(name)
    if terms & {"pitch", "blade", "other part"} and not terms & {"hydraulics", "transformer"}:
        return None
    fitting = {c.name: c for c in COMPONENTS if any(needed <= terms for needed in c.ways)}
    if "main_bearing" in fitting and "main shaft" in terms and not terms & {"gearbox", "generator"}:
        return fitting["main_bearing"]
    return fitting.get("transformer") or next(iter(fitting.values()), None)


def named_temperatures(units: Units) -> list[str]:
    """The averages that are temperatures by their name or unit. A bearing or an oil with no unit can be little else."""
    found = []
    for name, unit in units.items():
        terms = terms_of(name, unit)
        is_implied = not unit and re.fullmatch(r".*(oil|bearing|winding|stator)( \d| [a-c])?", plain_name(name))
        if not terms & _NOT_A_READING and ("temperature" in terms or (is_implied and may_be_temperature(name, unit))):
            found.append(name)
    return found


def may_be_temperature(name: str, unit: str | None) -> bool:
    """Whether a name gives a component, and nothing against a temperature."""
    terms = terms_of(name, unit)
    is_speed = "speed" in terms and "bearing" not in terms
    return not (terms & (_NOT_A_READING | _NOT_A_TEMPERATURE) or is_speed or unit) and component_of(name) is not None


def targets_of(temperatures: list[str]) -> dict[str, list[str]]:
    """Each subsystem's temperatures: those of its own metal and oil if it has any, and twin sensors all or none."""
    targets = {}
    for component in COMPONENTS:
        names = [name for name in temperatures if component_of(name) is component]
        own = [name for name in names if not terms_of(name) & {"surroundings", "outdoors", "other part"}] or names
        twins: dict[str, list[str]] = {}
        for name in own:
            twins.setdefault(" ".join(_TWIN_MARKS.sub("", plain_name(name)).split()), []).append(name)
        chosen: list[str] = []
        for some in sorted(twins.values(), key=lambda some: not (len(some) > 1 or "oil" in terms_of(some[0]))):
            chosen += some if not chosen or len(chosen) + len(some) <= _MOST_TARGETS else []
        if chosen:
            targets[component.name] = [name for name in own if name in chosen[: 2 * _MOST_TARGETS]]
    return targets

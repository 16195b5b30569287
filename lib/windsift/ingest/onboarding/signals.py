"""What variables measure, from the names that vendors usually give them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from windsift.ingest.readers.layout.vocabulary import words

_NOT_AN_AVERAGE = re.compile(r"\b(min|minimum|max|maximum|std|sd|stdev|stddev|sdv|dev|deviation)\b|最大|最小|标准差")
_AVERAGE = re.compile(r"\b(avg|ava|ave|average|mean|value|10 min|10 m)\b|平均值?")
_NOT_MEASURED = r"set ?point|\bref|limit|\best\b|estim|theor|potential|expected|target|demand|status|alarm|counter"
_TEMPERATURE = re.compile(r"temp|\btem\b|\btmp|°c|℃|deg ?c|温度|油温|\bt$")

_ROLES = {
    "power": (
        r"(grd prod |grid |wec |wtur |wtg |turbine |output |total )?(active |act |real )?"
        r"(power|pwr|pow)( output)?( kw)?"
        r"|p|w|wtur w|kw|(wirk)?leistung|potencia( activa)?|puissance( active)?|(有功)?功率",
        r"power|\bpwr\b|\bpow\b|\bkw\b|grid ap\b|leistung|potencia|功率",
        r"react|apparent|factor|psble|possible|avail|curve|loss|lost|energy|consum|supply|cos|blind|无功|因数|kva|wh\b",
    ),
    "wind": (
        r"(amb |nacelle |wec |wmet |wnac )?(wind ?speed|wind|ws|wd spd|hor wd spd|wind spd)( m ?s)?|风速",
        r"wind.*(speed|spd|sp\b|vel)|windgeschw|vel.*viento|vitesse.*vent|\bws\b|风速",
        r"dir|turbul|gust",
    ),
    "ambient": (
        r"(nacelle )?(amb|ambient|outdoor|outside|external|ext|air|environment|env)( air)?( temp\w*| t)?( c)?"
        r"|(temp\w*|t) (amb|ambient|outdoor|outside|ext)( c)?|ot|环境温度",
        r"(\bamb|outdoor|outside|extern|exterior|aussen|umgebung|environ).*(temp|tmp)|temp.*(\bamb|outdoor|outside|exteri)"
        r"|舱外温度|环境温度",
        r"convert|cabinet|transformer|trafo|\bhub\b|tower|batter",
    ),
    "speed": (
        r"(gen|generator) ?(rpm|speed|spd)( rpm)?|ds|generatordrehzahl|发电机转速",
        r"(gen|rotor|rtr|\brot\b|shaft).*(rpm|speed|spd)|^rs$|^rpm$|^speed( rpm)?$|rotation$|drehzahl|转速",
        r"wind|fan|pump|yaw|pitch",
    ),
}
"""For each role: its plainest names, the other names that it may have, and words that rule a name out."""


@dataclass(frozen=True)
class Component:
    """A subsystem that most turbines have: its words in variables' names and logbooks, and in alarm messages."""

    name: str
    named: str
    in_messages: str


COMPONENTS = (
    Component(
        "gearbox",
        r"gear|\bgbx?\b|\bge oil|getriebe|multiplica|齿轮箱|^(gost|git|gb \d t)$|\b(hss|ims)\b|wtrm.*(gbx|oil)",
        "gear|getriebe|multiplica|齿轮箱",
    ),
    Component(
        "generator_bearing",
        r"\bgen\w*.*(bear|brg|lager|rodamiento)|(bear|brg).*\bgen|发电机.*轴承|^db \d t$|\bn?de (bear|brg)",
        "gen.*bear|发电机.*轴承",
    ),
    Component(
        "generator",
        r"\bgen(er\w*)?\b|stator|winding(?!.*tra)|slip ?ring|发电机|定子|绕组|^dst$",
        r"generator|\bgen\b|stator|slip.?ring|发电机",
    ),
    Component(
        "main_bearing",
        r"(main|rotor|shaft|front|rear).*(bear|brg)|hauptlager|rotorlager|主轴|^rbt$",
        "main.?bear|rotor.?bear|主轴",
    ),
    Component("transformer", r"trafo|transformer|transformador|变压器|箱变", "trafo|transformer|变压器|箱变"),
    Component("hydraulics", r"\bhyd|hidr[aá]ul|液压", "hydr|working.?pressure|液压"),
)
_MOST_TARGETS = 4
_AROUND_A_COMPONENT = re.compile(r"cool|water|\bair\b|inlet|\bgit\b|cell|room|ambient|fan|cabinet|冷却|入口")


def component_of(name: str) -> Component | None:
    """The subsystem that a variable or a logbook's component belongs to."""
    core = _core(name)
    fitting = [component for component in COMPONENTS if re.search(component.named, core)]
    return next((c for c in fitting if c.name == "transformer"), fitting[0] if fitting else None)


def roles_of(variables: Iterable[str]) -> dict[str, str]:
    """The likeliest variable for each role that has one."""
    averages, roles = _averages(variables), {}
    for role, (plain, possible, ruled_out) in _ROLES.items():
        free = [name for name in averages if not re.search(ruled_out, f"{_core(name)} {name.lower()}")]
        free = [name for name in free if role == "ambient" or not re.search(r"temp|温度", name.lower())]
        fitting = [name for name in free if re.fullmatch(plain, _core(name))]
        fitting = fitting or sorted((n for n in free if re.search(possible, _core(n))), key=lambda n: len(_core(n)))
        if fitting:
            roles[role] = fitting[0]
    return roles


def targets_of(units: Mapping[str, str | None]) -> dict[str, list[str]]:
    """Each subsystem's temperatures, from variables with their units. Those of its own metal and oil come first."""
    found: dict[str, list[str]] = {component.name: [] for component in COMPONENTS}
    for name in _averages(units):
        is_temperature = _TEMPERATURE.search(f"{name.lower()} {units[name] or ''} {_core(name)}".lower())
        is_code = re.fullmatch(r"gost|git|dst|rbt", _core(name))
        says_no_unit = re.fullmatch(r".*(oil|bearing|winding|stator)( \d| [a-c])?", _core(name)) and "(" not in name
        is_other = re.search(r"press|level|vib|speed|rpm|current|volt|flow|particle|\[bar", name.lower())
        if (is_temperature or is_code or (says_no_unit and not is_other)) and (component := component_of(name)):
            found[component.name].append(name)
    own = {key: [n for n in names if not _AROUND_A_COMPONENT.search(_core(n))] or names for key, names in found.items()}
    return {subsystem: names[:_MOST_TARGETS] for subsystem, names in own.items() if names}


def _averages(variables: Iterable[str]) -> list[str]:
    return [
        name
        for name in variables
        if not _NOT_AN_AVERAGE.search(_core(name)) and not re.search(_NOT_MEASURED, _core(name))
    ]


def _core(name: str) -> str:
    statistic = re.search(r"[\[(](min|max|std|sd)\w*[\])]", name, re.IGNORECASE)
    return " ".join(_AVERAGE.sub(" ", words(name)).split()) + (f" {statistic[1].lower()}" if statistic else "")

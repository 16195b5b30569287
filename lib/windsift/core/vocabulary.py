"""What a variable is, going by its name. The words, rules and units are data, in `vocabulary.yml`."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import yaml

_BRACKETED = re.compile(r"[\[(（]([^\])）]*)[\])）]")
_WORD_EDGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])")


@dataclass(frozen=True)
class Unit:
    """A unit's usual symbol, the term for what it measures, and its size in °C, kW, kWh, m/s, rpm, bar, A or V."""

    symbol: str
    measures: str
    size: float


@dataclass(frozen=True)
class Meaning:
    """What a name says. Each attribute is None where it says nothing; `vocabulary.yml` lists their values.

    Attributes:
        kind: what is measured. A `state`, `counter`, `setpoint` or `derived` is no reading, whatever its unit.
        component: where it is measured. `weather` is outside the turbine.
        statistic: `avg`, `min`, `max` or `sd`.
        terms: all the terms found, for finer questions.
        plain: the name, as `plain_name` gives it.
    """

    kind: str | None
    unit: Unit | None
    component: str | None
    part: str | None
    statistic: str | None
    terms: frozenset[str]
    plain: str = ""


@lru_cache(maxsize=50_000)
def meaning_of(name: str, unit: str | None = None) -> Meaning:
    """The meaning of a variable's name or description. `unit` is one that the export gives apart from the name."""
    asides = [words(text) for text in _BRACKETED.findall(name) if not unit_of(text) and len(text) > 1]
    # A `generator side` bearing is not the generator's.
    texts = [_without("side", text) for text in (plain_name(name), _without("spread", plain_name(name)), *asides)]
    terms = frozenset(term for term, pattern in _terms().items() if any(map(pattern.search, texts)))
    own_unit = unit_of(unit or "") or _unit_in(name, terms)
    terms |= {own_unit.measures} if own_unit else set()
    is_average = re.search(_data()["average"], " ".join([words(name), *asides]))
    statistic = _decided("statistics", terms) or ("avg" if is_average else None)
    kind, component, part = (_decided(question, terms) for question in ("kinds", "components", "parts"))
    return Meaning(kind, own_unit, component, part, statistic, terms, plain_name(name))


def unit_of(text: str) -> Unit | None:
    """The unit that a text spells, such as `kph` or `deg C`."""
    return _units().get(_spelling(text))


def twin_key(name: str) -> str:
    """What the names of one set of sensors share: three phases, three blades, or a shaft's two bearings."""
    return _without("twin marks", plain_name(name))


def message_pattern(component: str) -> str | None:
    """A regular expression for a component's words in alarm messages, to be sought in any case."""
    return _data()["messages"].get(component)


def fits(rule: str, terms: Collection[str]) -> bool:
    """Whether terms fit a rule such as `wind + speed - rotation`."""
    return all((term in terms) == is_wanted for term, is_wanted in _conditions(rule))


@lru_cache(maxsize=50_000)
def words(name: str) -> str:
    """A name as plain lower-case words, without its unit: `TimeDetected [UTC]` is `time detected`."""
    spaced = _WORD_EDGE.sub(" ", _BRACKETED.sub(" ", name).strip() or name)
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[\W_]+", " ", unicodedata.normalize("NFC", plain)).casefold().split())


@lru_cache(maxsize=50_000)
def plain_name(name: str) -> str:
    """A name's words without those for an average: `Gear_Oil_Temp_Avg` is `gear oil temp`."""
    apart = re.sub(rf"(?i)(?<![a-z])({'|'.join(_data()['logical nodes'])})(?=[a-z])", r"\1 ", name)
    return _without("filler", _without("average", words(apart)))


def _unit_in(name: str, terms: frozenset[str]) -> Unit | None:
    """The unit in a name's brackets or at its end. A lone letter must agree with the terms: see `Bearing (A)`."""
    inside = [text for aside in _BRACKETED.findall(name) for text in (aside, *re.split(r"[ ,;]", aside))]
    endings = [*re.findall(r"°[CF]|℃", name), *re.split(r"[ _,]", name)[1:][-1:], "_".join(name.split("_")[-2:])]
    for text in [*inside, *endings]:
        is_letter = re.fullmatch("[a-z]", _spelling(text))
        if (unit := unit_of(text)) and (not is_letter or (text in inside and unit.measures in terms)):
            return unit
    return None


@cache
def _conditions(rule: str) -> list[tuple[str, bool]]:
    return [(term.strip(), sign == "+") for sign, term in re.findall(r"([+-])([^+-]+)", f"+{rule}")]


@cache
def _decided(question: str, terms: frozenset[str]) -> str | None:
    answers = (pair for entry in _data()[question] for pair in entry.items())
    return next((answer for answer, rules in answers if any(fits(rule, terms) for rule in rules)), None)


def _without(what: str, text: str) -> str:
    return " ".join(re.sub(_data()[what], " ", text).split())


def _spelling(text: str) -> str:
    return re.sub(r"[\s.\[\]()]", "", unicodedata.normalize("NFKC", text)).casefold()


@cache
def _data() -> dict[str, Any]:
    return yaml.safe_load(files(__package__).joinpath("vocabulary.yml").read_text(encoding="utf-8"))


@cache
def _terms() -> dict[str, re.Pattern[str]]:
    return {term: re.compile(pattern.replace("\n", "")) for term, pattern in _data()["terms"].items()}


@cache
def _units() -> dict[str, Unit]:
    return {
        _spelling(spelling): Unit(symbol, measures, size)
        for measures, units in _data()["units"].items()
        for symbol, (size, *others) in units.items()
        for spelling in (symbol, *others)
    }

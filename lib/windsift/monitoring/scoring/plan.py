"""Which days each turbine must be scored on: the new ones, and all from the first that a late row touches."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from windsift.core.days import day_number, instant, parse_moment
from windsift.core.history import TurbineSpan, fixed_train_end
from windsift.core.text import digest
from windsift.engine.stage import interim
from windsift.monitoring.context import Monitoring, Row
from windsift.monitoring.normality.sisters import Make, group_by_make
from windsift.monitoring.training.rows import Operation
from windsift.store.schema import BOOL, DAY, INT, REAL, TEXT, TEXTS, TIME

FIRST_MONDAY = 4
"""5 January 1970."""

PLAN = interim(
    "plan",
    turbine=TEXT,
    group=TEXTS,  # the turbine and its sisters, who all have the same `start`
    rated=REAL,  # their rated power
    start=DAY,  # a Monday, or the first day of all
    stop=DAY,  # the day after the farm's last
    first_day=DAY,  # the first after its train part
    open_day=DAY,  # the first on which a detector that needs no past assesses it
    write_from=DAY,  # the first whose stored rows are replaced
    afresh=BOOL,  # models or settings changed, so all its days are scored again
    missing=TEXTS,  # detectors that it has findings of, and that this run lacks
    signature=TEXT,  # this and the following go into `scoring`
    change=INT,
    last_register=TIME,
    registers=INT,
    log_end=TIME,
)
"""The work on each turbine that has any."""


@dataclass(frozen=True)
class TurbineStatus:
    """What planning knows of a turbine.

    Attributes:
        table_ids: the turbine's values in the columns that detectors name by `model_table`.
        scoring: its row of `scoring`, with days as numbers.
        changes: its rows of `changes`.
    """

    span: TurbineSpan
    operation: Operation | None = None
    table_ids: Sequence[str] = ()
    scoring: Row | None = None
    changes: Sequence[Row] = ()


def is_monday(day: int) -> bool:
    """Whether a checkpoint is kept of the day's start."""
    return day == _monday(day)


def plan_farm(monitoring: Monitoring, turbines: Mapping[str, TurbineStatus]) -> list[Row]:
    """The rows of `PLAN`, with days as numbers."""
    last_day, settings = max(day_number(status.span.last) for status in turbines.values()), _settings(monitoring)
    roles = monitoring.setup.roles
    makes = {name: status.operation.make(roles) if status.operation else Make() for name, status in turbines.items()}
    return [
        row | {"rated": makes[group[0]].power if makes[group[0]].is_settled else None}
        for group in sister_groups(monitoring, makes)
        for row in _plan_group(monitoring, {name: turbines[name] for name in sorted(group)}, last_day, settings)
    ]


def sister_groups(monitoring: Monitoring, makes: Mapping[str, Make]) -> list[list[str]]:
    """The configured groups, and the other turbines by their make."""
    if not monitoring.settings.sisters:
        return [[name] for name in makes]
    homes, named = {name: group for group, names in monitoring.farm.groups.items() for name in names}, defaultdict(list)
    for name in sorted(makes.keys() & homes.keys(), key=lambda name: (not makes[name].is_settled, name)):
        named[homes[name]].append(name)
    return [*named.values(), *group_by_make({name: make for name, make in makes.items() if name not in homes})]


def _plan_group(
    monitoring: Monitoring, group: Mapping[str, TurbineStatus], last_day: int, settings: str
) -> Iterator[Row]:
    """A day that is due for one turbine is due for its sisters, who are compared with it."""
    first_days = {name: _first_day(monitoring, status) for name, status in group.items()}
    opening = min(first_days.values())
    fits = [
        (
            name,
            first_days[name] if own and own.is_settled else None,
            own and own.is_settled and own.fits,
            status.table_ids,
        )
        for name, status in group.items()
        for own in [status.operation]
    ]
    signature = digest(settings, opening, fits)
    olds = [status.scoring for status in group.values()]
    afresh = any(old is None or old["signatures"] != [signature] or old["last_day"] > last_day for old in olds)
    # A change after the last day, such as a repair logged ahead of the registers, is met when its day comes.
    due = opening if afresh else min(day for status in group.values() for day in _changed_days(monitoring, status))
    if not afresh and due > last_day:
        return
    warm_up = max(one.detector.warm_up_days for one in monitoring.active.values())
    start = _monday(due) if not afresh and _monday(due) > opening else min(opening - warm_up, last_day + 1)
    for name, status in group.items():
        yield {
            "turbine": name,
            "group": list(group),
            "start": max(start, min(day_number(one.span.first) for one in group.values())),
            "stop": last_day + 1,
            "first_day": first_days[name],
            "open_day": max(day_number(status.span.first), opening),
            "write_from": max(due, opening),
            "afresh": afresh,
            "missing": monitoring.missing((status.scoring or {}).get("detectors")),
            "signature": signature,
            "change": max((change["number"] for change in status.changes), default=0),
            "last_register": parse_moment(status.span.last),
            "registers": status.span.registers,
            "log_end": None if status.span.log_end is None else parse_moment(status.span.log_end),
        }


def _first_day(monitoring: Monitoring, status: TurbineStatus) -> int:
    """A turbine that is past the split but has no model yet is `not_assessed` day by day, rather than absent."""
    ends = [status.operation.train_end] if status.operation and status.operation.is_settled else []
    if (split_end := fixed_train_end(monitoring.split, status.span)) is not None:
        ends.append(day_number(split_end))
    return max(day_number(status.span.first), min(ends, default=0))


def _changed_days(monitoring: Monitoring, status: TurbineStatus) -> Iterator[int]:
    """The first day that each change since the last scoring touches."""
    old, needs_log = status.scoring or {}, any(one.detector.needs_log for one in monitoring.active.values())
    changes = [change for change in status.changes if change["number"] > old["change"]]
    yield from (day_number(change["since"]) for change in changes if needs_log or change["source"] != "events")
    if status.span.registers != old["registers"] and not any(change["source"] == "registers" for change in changes):
        yield day_number(old["last_register"])
    log_ends = {old["log_end"] and instant(old["log_end"]), status.span.log_end}
    if needs_log and len(log_ends) > 1:
        yield min(day_number(status.span.first if end is None else end) for end in log_ends)
    yield old["last_day"] + 1


def _settings(monitoring: Monitoring) -> str:
    """A digest of all that results depend on, beside the data and the models."""
    farm = monitoring.farm
    return digest(
        [(name, one.detector.version, list(map(vars, one.signals))) for name, one in monitoring.active.items()],
        monitoring.settings.model_dump(exclude={"detectors", "stale_days", "failure_modes"}, exclude_defaults=True),
        farm.model_dump(include={"roles", "ranges", "limits"}, exclude_defaults=True),
        {
            n: own.model_dump(include={"targets", "failures", "events", "threshold"})
            for n, own in farm.subsystems.items()
        },
    )


def _monday(day: int) -> int:
    return day - (day - FIRST_MONDAY) % 7

"""Production: what the farm made, what it lost, and to what."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from windsift.core.text import counted, listed, percent
from windsift.production.methods.sisters import nearest
from windsift.production.report import figures as draw
from windsift.production.report import findings
from windsift.production.tables import POWER_CURVES, PRODUCTION, STOPS
from windsift.report.blocks import Block, Cell, Choice, Figure, Listing, Part, Text
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.freshness import last_complete, no_result, remarks, warnings
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.wording import UNKNOWN, day, day_cell, known, natural, number, number_cell, share_cell

TITLE = "Production"
LIMITS = (
    "Expected power comes from each turbine's own anemometer and its curve in the train part, so a fault that was "
    "already there shows no loss, and a drifting anemometer shows as a gain or loss while running. That moves by "
    "a few per cent with the season. Hours with no data are neither loss nor availability. These are not a contract's "
    "availabilities: every stop counts, whoever caused it."
)
MAPPED_MONTHS, LISTED_STOPS, DRAWN_DAYS = 36, 200, 400
_HEADERS = (
    *("Made (MWh)", "Available by time", "Available by energy", "Lost to stops (MWh)", "Curtailed (MWh)"),
    *("Lost while running (MWh)", "No data"),
)
_DEFINITIONS = (
    "By time: the share of the hours with data in which it did not stand in wind. By energy: the share of what it "
    "could have made that stops did not take. A negative loss while running is a gain on the power curve."
)


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """The totals, availability, the causes, then each turbine's power curve."""
    production = tables.read(PRODUCTION).to_pandas()
    if production.empty:
        yield from no_result(tables, "production", _why_empty(tables))
        return
    stops, turbines = tables.read(STOPS).to_pandas(), findings.availability(production, ["turbine"])
    yield Text(_headline(tables, production), "finding")
    yield from warnings(tables, "production")
    yield from _unit(tables)
    turbines = turbines.sort_values("lost_stopped_mwh", ascending=False)
    rows = [[row.turbine, *_cells(row)] for row in turbines.itertuples()]
    yield Listing(
        "Each turbine, most lost first",
        ["Turbine", *_HEADERS],
        rows,
        _DEFINITIONS,
        tables.command("show", "production"),
    )
    if production["expected_mwh"].notna().any():
        yield Part(
            "Availability by month",
            list(_months(tables, findings.availability(production, ["turbine", "month"]), budget)),
        )
        yield Part("Losses by cause", list(_causes(tables, production, stops, budget)))
        yield Part("Power curves", list(_curves(tables, list(turbines["turbine"]), budget)))
    yield from remarks(tables, "production")


def turbine_blocks(tables: FarmTables, turbine: str) -> Iterator[Block]:
    """One turbine's energy by day, its power curve, its months and its stops."""
    production = tables.read(PRODUCTION, turbines=[turbine]).to_pandas().sort_values("day")
    if production.empty:
        return
    yield Text(_headline(tables, production), "finding")
    caption = "The parts add up to what the wind allowed. Below zero is a gain on the power curve."
    yield Figure("Energy by day", draw.energy_by_period(production.tail(DRAWN_DAYS), "day"), caption)
    if turbine in (curves := _fitted_curves(tables)):
        yield _curve_figure(tables, curves, turbine)
    months = findings.availability(production, ["month"])[::-1]
    yield Listing(
        "Months",
        ["Month", *_HEADERS],
        [[f"{row.month:%Y-%m}", *_cells(row)] for row in months.itertuples()],
        _DEFINITIONS,
    )
    if stops := tables.rows(STOPS, turbines=[turbine]):
        yield _stop_listing(tables, "Stops, latest first", stops[::-1], LISTED_STOPS)


def _why_empty(tables: FarmTables) -> str:
    run = last_complete(tables, "production")
    if run and not tables.problems("production") and run["message"]:
        return f"Production was {run['message']}."
    return "No energy was worked out."


def _headline(tables: FarmTables, production: pd.DataFrame) -> str:
    total = findings.availability(production, ["farm"]).iloc[0]
    turbines = production["turbine"].unique()
    who = turbines[0] if len(turbines) == 1 else counted(len(turbines), "turbine")
    first, last = (day(when) for when in (production["day"].min(), production["day"].max()))
    text = f"From {first} to {last}, {who} made {number(total.energy_mwh, 'MWh')}."
    if known(total.by_time) and known(total.by_energy):
        price = tables.farm.price_per_mwh
        worth = f", worth {price * (total.lost_stopped_mwh + total.lost_curtailed_mwh):,.0f} together" if price else ""
        text += (
            f" Stops cost {number(total.lost_stopped_mwh, 'MWh')} and curtailment "
            f"{number(total.lost_curtailed_mwh, 'MWh')}{worth}. "
            f"Availability was {_share(total.by_time)} by time and {_share(total.by_energy)} by energy, "
            "where only stops count against it."
        )
    if total.no_data >= 0.001:
        text += f" There is no data for {percent(total.no_data)} of the time."
    if total.no_data > 0.1:
        text += " If the exports leave out idle registers, stops are missing too."
    return text


def _unit(tables: FarmTables) -> Iterator[Text]:
    if units := sorted({row["unit"] for row in tables.rows(POWER_CURVES) if row["unit_source"] == "inferred"}):
        yield Text(
            f"{tables.farm.roles.power} is taken to be in {listed(units)}, from its size. If it is not, set "
            f"{tables.config.where(tables.farm, 'power_unit')}.",
            "aside",
        )


def _share(share: float) -> str:
    return percent(share) if share > 0.999 else f"{share:.1%}"


def _cells(row: Any) -> list[Cell]:
    shares = [
        Cell(_share(share), 100 * share) if known(share) else Cell(UNKNOWN) for share in (row.by_time, row.by_energy)
    ]
    losses = [number_cell(getattr(row, name), digits=1) for name in findings.LOSSES]
    return [number_cell(row.energy_mwh, digits=1), *shares, *losses, share_cell(row.no_data)]


def _months(tables: FarmTables, months: pd.DataFrame, budget: SizeBudget) -> Iterator[Block]:
    mapped = months[months["month"] > months["month"].max() - pd.DateOffset(months=MAPPED_MONTHS)]
    for column, title in (("by_time", "Available by time"), ("by_energy", "Available by energy")):
        yield Figure(title, draw.availability_map(mapped, column), "A blank is a month with no data or no power curve.")
    latest = months.sort_values("month", ascending=False, kind="stable")[: budget.rows]
    rows = [[f"{row.month:%Y-%m}", row.turbine, *_cells(row)] for row in latest.itertuples()]
    command, unlisted = tables.command("show", "production"), len(months) - len(rows)
    listing = Listing("Turbines by month", ["Month", "Turbine", *_HEADERS], rows, command=command, unlisted=unlisted)
    yield Part("Every turbine and month", [listing], "fold")


def _causes(tables: FarmTables, production: pd.DataFrame, stops: pd.DataFrame, budget: SizeBudget) -> Iterator[Block]:
    caption = "A stop belongs to the first alarm that began it, so no hour counts twice."
    yield Figure("Lost energy by cause", draw.losses(findings.losses_by_cause(production, stops)), caption)
    months = findings.availability(production, ["month"])
    yield Figure(
        "The farm by month", draw.energy_by_period(months, "month"), "The parts add up to what the wind allowed."
    )
    if len(alarms := findings.costliest_alarms(stops)):
        price = tables.farm.price_per_mwh
        headers = [
            "Alarm",
            "Subsystem",
            "Lost (MWh)",
            *["Worth"] * bool(price),
            "Stops",
            "Turbines",
            "Mean time to restart (h)",
        ]
        rows = [
            [
                f"{row.code} {row.text}".strip(),
                row.subsystem or UNKNOWN,
                number_cell(row.lost_mwh, digits=1),
                *([number_cell(price * row.lost_mwh, digits=0)] if price else []),
                *(number_cell(count, digits=0) for count in (row.stops, row.turbines)),
                number_cell(row.restart_h, digits=1),
            ]
            for row in alarms[: budget.rows].itertuples()
        ]
        yield Listing(
            "The alarms that cost most",
            headers,
            rows,
            command=tables.command("show", "stops"),
            unlisted=len(alarms) - len(rows),
        )
    if len(stops):
        costliest = stops.sort_values("lost_mwh", ascending=False).to_dict("records")
        yield Part(
            "The costliest stops",
            [_stop_listing(tables, "Stops, costliest first", costliest, min(LISTED_STOPS, budget.rows))],
            "fold",
        )


def _stop_listing(tables: FarmTables, title: str, stops: Sequence[Any], most: int) -> Listing:
    rows = [
        [
            stop["turbine"],
            day_cell(stop["start"]),
            "still stopped" if stop["ongoing"] else day_cell(stop["end"]),
            *(number_cell(stop[name], digits=1) for name in ("duration_h", "lost_mwh")),
            f"{stop['code'] or ''} {stop['description'] or ''}".strip(),
            stop["subsystem"] or UNKNOWN,
        ]
        for stop in stops[:most]
    ]
    headers = ["Turbine", "From (UTC)", "To", "Hours", "Lost (MWh)", "Began with", "Subsystem"]
    return Listing(title, headers, rows, command=tables.command("show", "stops"), unlisted=len(stops) - len(rows))


def _fitted_curves(tables: FarmTables) -> dict[str, Row]:
    rows = tables.rows(POWER_CURVES, columns=["turbine", "wind_ms", "power_kw", "recent_power_kw"])
    return {row["turbine"]: row for row in sorted(rows, key=lambda row: natural(row["turbine"])) if row["power_kw"]}


def _curves(tables: FarmTables, most_lost_first: Sequence[str], budget: SizeBudget) -> Iterator[Block]:
    curves = _fitted_curves(tables)
    drawn = sorted(budget.take([name for name in most_lost_first if name in curves], lambda name: name), key=natural)
    if drawn:
        yield Choice("Turbine", [Part(name, [_curve_figure(tables, curves, name)]) for name in drawn])
    yield from left_out(tables, len(drawn), len(curves), "power curves", "those of the turbines that lost most")


def _curve_figure(tables: FarmTables, curves: dict[str, Row], turbine: str) -> Figure:
    home = {name: group for group, names in tables.farm.groups.items() for name in names}
    sisters = sorted(nearest([name for name in curves if home.get(name) == home.get(turbine)], turbine), key=natural)
    caption = "Means in bins of 0.5 m/s, without stops. The last 30 days include curtailment."
    caption += f" The sisters drawn are {listed(sisters, 8)}." if sisters else ""
    return Figure("Power curve", draw.power_curves(curves[turbine], [curves[name] for name in sisters]), caption)

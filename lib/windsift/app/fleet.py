"""The pages that the features fill: the visit list, an entry's evidence, each turbine, and the report's sections."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace
from datetime import UTC, datetime, timedelta
from itertools import chain

from flask import Blueprint, Response, abort, redirect, request
from flask.typing import ResponseReturnValue

from windsift.app.addresses import address, turbine_places
from windsift.app.cards import card_of, cards_by_status, signals_address
from windsift.app.context import asked_farm, built, existing, farms, page, site
from windsift.app.downloads import records_response
from windsift.app.logs import logbook_listing
from windsift.app.verdicts import just_saved, verdict_form
from windsift.monitoring.report.alerts import alert_listing, episodes
from windsift.monitoring.report.episode import Episode, episode_blocks
from windsift.monitoring.report.news import unassessed
from windsift.monitoring.report.overview import overview
from windsift.monitoring.report.turbines import turbine_blocks
from windsift.monitoring.report.visits import alerts_of, feed_warning, visits_of
from windsift.monitoring.report.work_order import work_order_page
from windsift.monitoring.tables import FINDINGS
from windsift.monitoring.visits.past import PastStore
from windsift.monitoring.visits.records import AFTER, BEFORE
from windsift.monitoring.visits.visit import Visit
from windsift.monitoring.visits.visit_list import COUNTED
from windsift.production.report import section as production
from windsift.report import contents
from windsift.report.blocks import Block, Cell, Listing, Part, Text, anchor
from windsift.report.farm_tables import FarmTables
from windsift.report.size_budget import SizeBudget
from windsift.report.statuses import LOOKS
from windsift.report.wording import day, day_cell, number_cell
from windsift.store.catalogue import declared_tables
from windsift.store.schema import Table
from windsift.store.scopes import Scope
from windsift.store.tables import FAILURES

routes = Blueprint("fleet", __name__)
_WHOLE_TABLES = ("health", "findings", "alerts", "production", "stops", "events", "failures")
"""What a turbine's page offers as CSV."""


def section_titles() -> dict[str, str]:
    """The report's sections that the app shows as they are. Turbines and production have pages of their own."""
    names = (name for name in contents.SECTIONS if name not in ("turbines", "production"))
    return {name: contents.module_of(name).TITLE for name in names}


@routes.get("/")
def visits() -> str:
    """The report's first screen, with a card for each turbine."""
    every = farms()
    budget = replace(SizeBudget.for_farms(every), charted=sys.maxsize)
    return page(
        "visits",
        "Visits",
        overview=overview(every, budget, datetime.now(UTC)),
        groups=cards_by_status(every),
        unassessed=unassessed(every)[1],
        names_farms=len(every) > 1,
        saved=just_saved(every),
        places=_places(every),
        csv="/visits.csv",
    )


@routes.get("/visits.csv")
def visits_csv() -> Response:
    """As `windsift status --format csv`."""
    rows = [{"farm": tables.name, **asdict(visit)} for tables in farms() for visit in visits_of(tables).visits]
    return records_response("visits", ["farm", *(field.name for field in fields(Visit))], rows)


@routes.get("/work-order")
def work_order() -> str:
    """One turbine's visit, as a page of its own to print."""
    return work_order_page(*_asked_turbine())


@routes.get("/evidence")
def evidence() -> str:
    """One episode. Its form takes the place of the commands that the report prints."""
    tables, episode = _asked_episode()
    blocks = built(episode_blocks, tables, episode)
    alert = episode.alert
    return page(
        "evidence",
        episode.title,
        episode=episode,
        blocks=[one for one in blocks if not (isinstance(one, Text) and " acknowledge " in (one.command or ""))],
        form=verdict_form(tables, alert["alert_id"]),
        turbine=address("/turbine", farm=tables.name, turbine=alert["turbine"]),
        signals=signals_address(tables, alert["turbine"], episode),
        saved=just_saved([tables]),
        places=turbine_places([tables]),
        csv=address("/evidence.csv", farm=tables.name, id=episode.anchor),
    )


@routes.get("/evidence.csv")
def evidence_csv() -> Response:
    """Every detector's daily findings on the subsystem, around the episode."""
    tables, episode = _asked_episode()
    alert = episode.alert
    until = alert["cleared"] and alert["cleared"] + AFTER + timedelta(days=1)
    scope = Scope(alert["turbine"], alert["raised"] - BEFORE, until, {"subsystem": alert["subsystem"]})
    return _table_csv(tables, FINDINGS, scope)


@routes.get("/turbines")
def turbines() -> str:
    """The way to any turbine."""
    every = farms()
    rows: list[list[Cell | str]] = [
        [
            Cell(name, link=anchor("turbine", tables.name, name)),
            tables.name,
            Cell(LOOKS[worst].label, COUNTED.index(worst), status=worst),
            number_cell(tables.turbines[name]["registers"]),
            *(day_cell(tables.turbines[name][end]) for end in ("first", "last")),
        ]
        for tables in every
        for name, worst in visits_of(tables).statuses.items()
    ]
    headers = ["Turbine", "Farm", "Status", "Registers", "First (UTC)", "Last (UTC)"]
    blocks = [Listing("Every turbine", headers, rows, page_rows=30)]
    return page("section", "Turbines", blocks=blocks, caveat="", places=turbine_places(every), most_rows=len(rows))


@routes.get("/turbine")
def turbine() -> str:
    """One turbine: what is open, its health, production, alerts and logbook."""
    tables, name = _asked_turbine()
    roles, names = tables.farm.roles, list(tables.turbines)
    parts = {
        "Health": built(turbine_blocks, tables, name),
        "Production and stops": built(production.turbine_blocks, tables, name),
        "Alerts": built(_alerts, tables, name),
        "Logbook": built(_logbook, tables, name),
    }
    place = {"farm": tables.name, "turbine": name}
    return page(
        "turbine",
        name,
        place=place,
        signals=address("/explore", **place),
        stored=tables.turbines[name],
        warnings=list(feed_warning(tables)),
        card=card_of(tables, name),
        parts=[Part(title, blocks, anchor=title.split()[0].lower()) for title, blocks in parts.items() if blocks],
        neighbours=[names[(names.index(name) + step) % len(names)] for step in (-1, 1)] if names[1:] else [],
        power_curve=roles.power and roles.wind and address("/explore", **place, variable=roles.power, x=roles.wind),
        downloads={table: address("/turbine.csv", **place, table=table) for table in _WHOLE_TABLES},
        saved=just_saved([tables]),
        places=_places([tables]),
    )


@routes.get("/turbine.csv")
def turbine_csv() -> Response:
    """All of one turbine's rows of a table."""
    tables, name = _asked_turbine()
    table = declared_tables()[existing("table", request.args.get("table", "health"), _WHOLE_TABLES)]
    return _table_csv(tables, table, Scope(name))


@routes.get("/report/<name>")
def section(name: str) -> ResponseReturnValue:
    """A section of the report. All but the alerts sum up the whole history, which can't be cut at a past day."""
    every, store, titles = farms(), site().store, section_titles()
    if existing("section", name, contents.SECTIONS) not in titles:
        return redirect(f"/{name}")
    if name != "alerts" and isinstance(store, PastStore) and store.hides_registers():
        text = f"This section sums up all that is stored, which goes on after {day(site().as_of)}. To see it, run"
        return page("section", titles[name], blocks=[Text(text, "notice", every[0].command("serve"))], caveat="")
    made = contents.section(name, every, SizeBudget.for_farms(every))
    places = _places(every) if name in ("alerts", "backtest") else turbine_places(every)
    return page("section", made.title, blocks=made.blocks, caveat=made.limits, places=places)


def _asked_turbine() -> tuple[FarmTables, str]:
    tables = asked_farm()
    return tables, existing("turbine", request.args.get("turbine", ""), tables.turbines)


def _asked_episode() -> tuple[FarmTables, Episode]:
    tables = asked_farm()
    older = (Episode(anchor("alert", tables.name, row["alert_id"]), row) for row in alerts_of(tables))
    for episode in chain(tables.once(episodes), older):
        if episode.anchor == request.args.get("id"):
            return tables, episode
    abort(404, "There is no such entry now. It may have ended, or been withdrawn when the days were scored again.")


def _places(every: Sequence[FarmTables]) -> dict[str, str]:
    return turbine_places(every) | {
        episode.anchor: address("/evidence", farm=tables.name, id=episode.anchor)
        for tables in every
        for episode in tables.once(episodes)
    }


def _alerts(tables: FarmTables, turbine: str) -> Iterator[Block]:
    if own := [row for row in alerts_of(tables) if row["turbine"] == turbine]:
        yield alert_listing(tables, own, {one.alert["alert_id"]: one.anchor for one in tables.once(episodes)})


def _logbook(tables: FarmTables, turbine: str) -> Iterator[Block]:
    if lines := tables.rows(FAILURES, turbines=[turbine]):
        yield logbook_listing(lines)


def _table_csv(tables: FarmTables, table: Table, scope: Scope) -> Response:
    rows = tables.store.scan(table, tables.name, [scope]).sort_by([(name, "ascending") for name in table.key])
    return records_response(f"{scope.turbine} {table.name}", rows.column_names, rows.to_pylist())

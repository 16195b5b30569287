"""The sensor search: which variables tell of a subsystem's faults."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

from pyarrow.compute import field

from windsift.core.text import counted, listed
from windsift.report.blocks import Block, Cell, Choice, Figure, Listing, Part, Text
from windsift.report.farm_tables import FarmTables, Row, grouped
from windsift.report.freshness import no_result, remarks, warnings
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.wording import UNKNOWN, natural, number_cell
from windsift.search.report import figures as draw
from windsift.search.report.findings import BASELINES, PROTOCOL_CAVEATS, SEARCH, FleetFinding, findings, ranked_rows
from windsift.search.report.study import score_cell, study_blocks, variables
from windsift.search.tables import CANDIDATES, LEAD_UPS, RANKINGS, STUDIES, SUBSETS

TITLE = "Sensor search"
LIMITS = (
    "A variable that tells of a fault need not cause it, and may be the one that trips the alarm. Only the forecast "
    "protocol's held-out figure says what to expect of the future, and it often rests on few episodes. Faults are "
    "known only where the alarm log covers the registers."
)
MOST_SUBSYSTEMS_IN_FINDING = 2
MOST_RECURRING = 10
Key = tuple[str, str, str]
_STUDY = ("turbine", "subsystem", "protocol")


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """The fleet's answer for each subsystem and protocol, each followed by the turbines' own studies."""
    questions = findings(tables.read(SUBSETS), tables.read(STUDIES))
    if not questions:
        yield from no_result(tables, "search", "There was nothing to search.")
        yield _picks(tables)
        return
    answered = [question for question in questions if question.turbines]
    yield Text(_finding(answered), "finding")
    yield from warnings(tables, "search")
    ranked = _in_turn(tables, answered)
    drawn = budget.take(ranked, lambda key: key[0])
    studies = _studies(tables, drawn)
    for question in answered:
        keys = [key for key in drawn if key[1:] == (question.subsystem, question.protocol)]
        by_name = sorted(keys, key=lambda key: natural(key[0]))
        parts = [studies[key] for key in by_name]
        own = [Part("One turbine", [Choice("Turbine", parts, by_name.index(keys[0]))])] if keys else []
        yield Part(f"{question.subsystem}: {question.protocol} protocol", [*_fleet(tables, question), *own])
    yield from left_out(tables, len(drawn), len(ranked), "studies", "those with a logged failure first, then by name")
    if unranked := [
        [name, one.subsystem, one.protocol, why] for one in questions for name, why in one.unranked.items()
    ]:
        headers = ["Turbine", "Subsystem", "Protocol", "Why"]
        yield Listing(
            "Studies with no ranking", headers, unranked, command=tables.command("show", STUDIES.name), page_rows=6
        )
    yield from remarks(tables, "search")


def _finding(answered: Sequence[FleetFinding]) -> str:
    subsystems = list(dict.fromkeys(question.subsystem for question in answered))
    sentences = [
        f"For {name}, {', and '.join(_clause(one) for one in answered if one.subsystem == name)}."
        for name in subsystems[:MOST_SUBSYSTEMS_IN_FINDING]
    ]
    if more := subsystems[MOST_SUBSYSTEMS_IN_FINDING:]:
        sentences.append(f"Results for {listed(more)} follow.")
    return " ".join(sentences) or "No turbine has enough logged faults for a ranking of its variables."


def _clause(question: FleetFinding) -> str:
    turbines, top = counted(len(question.turbines), "turbine"), question.recurring[0]
    if question.protocol == "paper":
        return f"the paper protocol picks {top.variable} on {top.in_smallest:,} of {turbines}"
    if sure := sum(bool(turbine.beats_chance) for turbine in question.turbines):
        return f"the forecast protocol is clearly better than chance on {sure:,} of {turbines}"
    return "the forecast protocol is not clearly better than chance on any turbine"


def _in_turn(tables: FarmTables, answered: Sequence[FleetFinding]) -> list[Key]:
    """Every question gets one study drawn before any gets a second. To draw the best scoring would flatter."""
    lead_ups = tables.rows(LEAD_UPS, columns=[*_STUDY, "kind"])
    failed = {tuple(row[name] for name in _STUDY) for row in lead_ups if row["kind"] == "failure"}
    by_question = [
        sorted(
            ((one.turbine, question.subsystem, question.protocol) for one in question.turbines),
            key=lambda key: (key not in failed, natural(key[0])),
        )
        for question in answered
    ]
    return [key for key in chain.from_iterable(zip_longest(*by_question)) if key]


def _studies(tables: FarmTables, keys: Sequence[Key]) -> dict[Key, Part]:
    studies, subsets, lead_ups, rankings, candidates = (
        tables.rows_by(table, _STUDY, keys) for table in (STUDIES, SUBSETS, LEAD_UPS, RANKINGS, CANDIDATES)
    )
    return {
        key: Part(
            key[0],
            [
                *study_blocks(tables, studies[key][0], subsets[key], lead_ups[key]),
                *variables(rankings[key], candidates[key]),
            ],
        )
        for key in keys
    }


def _fleet(tables: FarmTables, question: FleetFinding) -> Iterator[Block]:
    yield Text(question.text)
    yield Text(PROTOCOL_CAVEATS[question.protocol], "aside")
    if len(question.turbines) > 1:
        recurring = {one.variable: one.in_smallest for one in question.recurring[:MOST_RECURRING] if one.in_smallest}
        caption = "Counted in each turbine's smallest set that is within noise of its best."
        yield Figure("Variables that recur", draw.recurrence(recurring, len(question.turbines)), caption)
        plot = draw.best_by_size(grouped(_winners(tables, question), "turbine"), question.protocol)
        yield Figure(
            "The search's best, by number of variables", plot, "A line for each turbine, scored on the splits."
        )
    yield _answers(tables, question)
    standings: list[list[Cell | str]] = [
        [one.criterion, number_cell(100 * one.behind, digits=2)] for one in question.criteria
    ]
    listing = Listing("Criteria, best first", ["Criterion", "Points behind the search, on average"], standings)
    yield from [Part("How near each criterion comes to the search", [listing], "fold")] if standings else []


def _winners(tables: FarmTables, question: FleetFinding) -> list[Row]:
    wanted = (field("subsystem") == question.subsystem) & (field("protocol") == question.protocol)
    wanted &= (field("method") == SEARCH) & (field("evaluation") == "splits") & (field("rank") == 1)
    rows = ranked_rows(tables.read(SUBSETS), tables.read(STUDIES)).filter(wanted).to_pylist()
    return sorted(rows, key=lambda row: natural(row["turbine"]))


def _answers(tables: FarmTables, question: FleetFinding) -> Listing:
    is_forecast = question.protocol == "forecast"
    headers = ["Turbine", "Variables", "Held-out balanced accuracy" if is_forecast else "Classification rate"]
    headers += [*(words.capitalize() for words in BASELINES.values()), "Clearly above chance" if is_forecast else "F1"]
    rows: list[list[Cell | str]] = [
        [
            one.turbine,
            ", ".join(one.smallest["variables"]),
            score_cell(one.score),
            *(score_cell(one.baselines.get(method)) for method in BASELINES),
            {True: "yes", False: "no", None: UNKNOWN}[one.beats_chance] if is_forecast else score_cell(one.final["f1"]),
        ]
        for one in sorted(question.turbines, key=lambda one: natural(one.turbine))
    ]
    title = "Each turbine's smallest set within noise of its best"
    return Listing(title, headers, rows, command=tables.command("show", SUBSETS.name))


def _picks(tables: FarmTables) -> Listing:
    """All there is to show if `select` has run and `search` has not."""
    by_criterion = grouped(tables.rows(RANKINGS), *_STUDY, "criterion")
    rows = [[*key, ", ".join(row["variable"] for row in picks)] for key, picks in by_criterion.items()]
    headers = ["Turbine", "Subsystem", "Protocol", "Criterion", "Variables, in order"]
    return Listing("What the information criteria picked", headers, rows, command=tables.command("show", RANKINGS.name))

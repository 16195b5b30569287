"""The data's quality: what the store holds, what it lacks, and what was left out on the way in."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import pyarrow.compute as pc

from windsift.audit.report.findings import farm_ranges
from windsift.audit.tables import STATISTICS, SUGGESTED_RANGES
from windsift.core.text import counted, listed, percent
from windsift.ingest.report import figures as draw
from windsift.ingest.tables import FILES
from windsift.report.blocks import Block, Cell, Figure, Listing, Part, Text
from windsift.report.farm_tables import FarmTables, Row, column, grouped
from windsift.report.freshness import no_result, remarks, rerun, unfinished, warnings
from windsift.report.size_budget import SizeBudget
from windsift.report.wording import day, day_cell, natural, number, number_cell, share_cell

TITLE = "Data quality"
LIMITS = (
    "A missing register may be a turbine that was off or a row that the export dropped: the data can't tell which. "
    "Missing values are counted in the train part only. A sensor that is wrong, but plausibly so, passes these checks."
)
MOST_BARS = 15


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """What is stored, then its gaps by turbine, variable and file."""
    turbines = [row for row in tables.turbines.values() if row["registers"]]
    if not turbines:
        yield from no_result(tables, "ingest", "The exports gave no registers.")
        return
    yield Text(_finding(tables, turbines), "finding")
    yield from unfinished(tables, "ingest")
    yield from _skipped(tables)
    yield from _by_turbine(tables, [row for row in turbines if not budget.only or row["turbine"] in budget.first])
    yield from _by_variable(tables)
    yield _impossible(tables)
    yield from _by_file(tables)
    yield from remarks(tables, "ingest")


def _expected(turbine: Row) -> int:
    """The registers that fit from its first to its last. One whose interval was changed can have more."""
    interval = turbine["interval_min"] and timedelta(minutes=turbine["interval_min"])
    fitting = round((turbine["last"] - turbine["first"]) / interval) + 1 if interval else 0
    return int(max(fitting, turbine["registers"]))


def _finding(tables: FarmTables, turbines: Sequence[Row]) -> str:
    stored, expected = sum(column(turbines, "registers")), sum(map(_expected, turbines))
    text = (
        f"The store holds {counted(stored, 'register')} of {counted(len(turbines), 'turbine')}, from "
        f"{day(min(column(turbines, 'first')))} to {day(max(column(turbines, 'last')))}"
    )
    text += f": {percent(1 - stored / expected)} of the intervals have none." if stored < expected else ", with no gap."
    sources = (("alarm log", tables.farm.events), ("logbook", tables.farm.failures))
    if absent := [name for name, source in sources if source is None]:
        text += f" The farm has no {' and no '.join(absent)}."
    return text


def _skipped(tables: FarmTables) -> Iterator[Block]:
    if skips := [row for row in tables.problems("ingest") if row["severity"] == "skipped"]:
        yield Text("Some data could not be read. It is missing from every result in this report.", "notice")
        rows = [[row["file"] or row["turbine"] or "", row["message"]] for row in skips]
        yield Listing("Skipped", ["File or turbine", "Why"], rows, command=tables.command("show", "problems"))


def _by_turbine(tables: FarmTables, turbines: Sequence[Row]) -> Iterator[Block]:
    if not turbines:
        return
    present = {row["turbine"]: row["registers"] / _expected(row) for row in turbines}
    drawn = (
        turbines if len(turbines) <= MOST_BARS else sorted(turbines, key=lambda r: present[r["turbine"]])[:MOST_BARS]
    )
    caption = f"The {MOST_BARS} turbines with most gaps. The table has them all." if len(drawn) < len(turbines) else ""
    ends = tables.read(STATISTICS).group_by("turbine").aggregate([("train_end", "max")]).to_pylist()
    train_ends = {row["turbine"]: row["train_end_max"] for row in ends}
    yield Figure("The time that the data covers", draw.periods(drawn, train_ends), caption)
    shares = {name: present[name] for name in column(drawn, "turbine")}
    yield Figure("Intervals that have a register", draw.shares(shares, "Between its first and its last (%)"), caption)
    headers = ["Turbine", "First (UTC)", "Last (UTC)", "Registers", "Interval (min)", "Present", "Log from", "Log to"]
    rows = [
        [
            row["turbine"],
            *(day_cell(row[name]) for name in ("first", "last")),
            *(number_cell(row[name]) for name in ("registers", "interval_min")),
            share_cell(present[row["turbine"]]),
            *(day_cell(row[name] and row[name].date()) for name in ("log_start", "log_end")),
        ]
        for row in turbines
    ]
    yield Listing("Turbines", headers, rows, command=tables.command("show", "turbines"))


def _by_variable(tables: FarmTables) -> Iterator[Block]:
    statistics = tables.read(STATISTICS)
    if not statistics.num_rows:
        yield from unfinished(tables, "profile")
        yield Text("For each variable's missing values and span, run", command=rerun(tables, "profile"))
        return
    statistics = statistics.append_column("constant", pc.equal(statistics["min"], statistics["max"]))
    wanted = [("count", "sum"), ("missing", "sum"), ("min", "min"), ("max", "max"), ("constant", "sum")]
    variables = statistics.group_by("variable").aggregate(wanted).to_pylist()
    for row in variables:
        row["missing"] = row["missing_sum"] / (row["missing_sum"] + row["count_sum"]) if row["missing_sum"] else 0.0
    variables.sort(key=lambda row: (-row["missing"], natural(row["variable"])))
    if worst := {row["variable"]: row["missing"] for row in variables[:MOST_BARS] if row["missing"] >= 0.001}:
        yield Figure(
            "Variables with most missing values", draw.shares(worst, "Train registers with no value (%)"), wide=True
        )
    headers = ["Variable", "Unit", "Missing", "Lowest", "Highest", "Turbines where it is constant"]
    rows = [
        [row["variable"], tables.unit(row["variable"]), share_cell(row["missing"])]
        + [number_cell(row[name]) for name in ("min_min", "max_max", "constant_sum")]
        for row in variables
    ]
    listing = Listing("Variables, in the train part", headers, rows, command=tables.command("show", STATISTICS.name))
    yield Part(f"Each of the {counted(len(rows), 'variable')}", [*warnings(tables, "profile"), listing], "fold")


def _impossible(tables: FarmTables) -> Listing:
    rows: list[list[Cell | str]] = [
        [one.variable, ", ".join(map(number, one.impossible)), listed(one.turbines), number_cell(one.removed)]
        for one in farm_ranges(tables.read(SUGGESTED_RANGES))
        if one.removed
    ]
    caption = "They stay in the store as they came. The filter audit suggests ranges that remove them."
    return Listing("Physically impossible values", ["Variable", "Such as", "Turbines", "Values"], rows, caption)


def _by_file(tables: FarmTables) -> Iterator[Block]:
    files = [row for row in tables.rows(FILES) if not row["passed_over"]]
    dropped = [
        {"source": row["source"], "reason": reason, "rows": count}
        for row in files
        for reason, count in zip(row["reasons"] or (), row["rows_dropped"] or (), strict=True)
    ]
    reasons: list[list[Cell | str]] = [
        [source, reason, number_cell(len(rows)), number_cell(sum(column(rows, "rows")))]
        for (source, reason), rows in grouped(dropped, "source", "reason").items()
    ]
    yield Listing("Rows of the exports that were not stored", ["Source", "Why", "Files", "Rows"], reasons)
    numbers = ("rows_read", "rows_stored", "repeats", "conflicts")
    rows = [[row["file"], row["source"], *(number_cell(row[name]) for name in numbers)] for row in files]
    headers = ["File", "Source", "Rows read", "Rows stored", "Repeated rows", "Conflicting values"]
    if rows:
        listing = Listing("Files", headers, rows, command=tables.command("show", FILES.name))
        yield Part(f"The {counted(len(rows), 'file')} read", [listing], "fold")

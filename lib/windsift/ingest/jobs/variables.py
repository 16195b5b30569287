"""Gives each variable its column in the registers, for good."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from windsift.core.text import counted
from windsift.engine.job import Job
from windsift.ingest.jobs.holdings import Row, retired_names
from windsift.ingest.jobs.reading import FileKey, Outcome
from windsift.ingest.readers.cells.texts import squashed
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.naming import column_for, respelled
from windsift.ingest.readers.row_counts import quoted
from windsift.ingest.readers.sources import named_variables
from windsift.ingest.tables import READINGS
from windsift.store.tables import VARIABLES


@dataclass
class Variables:
    """A farm's variables, with those that this ingest adds.

    Attributes:
        rows: the rows of `variables`, by variable.
        respelled: by file, the names that stand for a variable in another letter case.
        moves: the stored variables that `rename_variables` gives another name, each with that name.
    """

    rows: dict[str, Row]
    respelled: dict[str, dict[str, str]] = field(default_factory=dict)
    moves: dict[str, str] = field(default_factory=dict)
    has_grown: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """Each variable's stored column."""
        return {variable: row["column"] for variable, row in self.rows.items()}

    def add(self, variable: str, unit: str | None, column: str | None = None) -> None:
        """Give a variable a column, unless it has one."""
        if variable not in self.rows:
            column = column or column_for(variable, {row["column"] for row in self.rows.values()})
            position = next(reversed(self.rows.values()))["position"] + 1 if self.rows else 1
            self.rows[variable] = {"variable": variable, "column": column, "position": position, "unit": unit}
            self.has_grown = True


def name_variables(job: Job, outcomes: Mapping[FileKey, Outcome], restoring: bool) -> Variables:
    """The stored variables and those of the files that were read. Notes on their names go to the files' records."""
    variables = Variables({row["variable"]: row for row in job.read(VARIABLES).sort_by("position").to_pylist()})
    read = [outcomes[key] for key in sorted(outcomes, key=lambda key: precedence(key[1])) if key[0] == "registers"]
    if restoring:
        _recall(job, variables, {name: unit for outcome in read for name, unit in outcome.summary.variables.items()})
    renames = retired_names(job.farm.rename_variables)
    variables.moves = {old: new for old, new in renames.items() if old in variables.rows}
    for old, new in variables.moves.items():
        variables.add(new, variables.rows[old]["unit"])
    configured = named_variables(job.farm)
    for outcome in read:
        if outcome.record.rows_stored:
            _take_in(outcome, variables, [*configured])
    return variables


def _recall(job: Job, variables: Variables, units: Mapping[str, str | None]) -> None:
    """If `variables` has lost rows, `readings` still knows which column holds what."""
    known = job.read(READINGS, columns=["variable", "column"]).group_by("variable").aggregate([("column", "max")])
    columns = dict(zip(known["variable"].to_pylist(), known["column_max"].to_pylist(), strict=True))
    for variable in [*units, *sorted(columns)]:
        if variable in columns:
            variables.add(variable, units.get(variable), columns[variable])


def _take_in(outcome: Outcome, variables: Variables, configured: list[str]) -> None:
    own, known, record = outcome.summary.variables, variables.rows, outcome.record
    if own.keys() <= known.keys():
        return
    if spelling := respelled(own, [*known, *configured]):
        variables.respelled[record.file], (given, meant) = spelling, next(iter(spelling.items()))
        others = f", and likewise {counted(len(spelling) - 1, 'other name')}" if len(spelling) > 1 else ""
        record.notes.append(f"{quoted(given)} is read as {quoted(meant)}{others}.")
    absent = {squashed(variable): variable for variable in known.keys() - own.keys()}
    if twins := sorted(name for name in own.keys() - known.keys() - spelling.keys() if squashed(name) in absent):
        record.notes.append(
            f"{quoted(twins[0])} is stored apart from {quoted(absent[squashed(twins[0])])}, which other files have. "
            f"If they are one variable, set `rename_variables`. Names like that: {len(twins)}."
        )
    for name, unit in own.items():
        variables.add(spelling.get(name, name), unit)

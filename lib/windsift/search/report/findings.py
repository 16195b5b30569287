"""What the search found, from one farm's `subsets` and `studies` tables.

A *question* is one subsystem under one protocol. Scores are the protocol's own: CR under `paper`, balanced accuracy
under `forecast`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.text import listed

SEARCH, UNREFINED = "search", "unrefined"
BASELINES = {"always_normal": "always normal", "power_alone": "power alone"}
SCORE_COLUMNS = {"paper": "cr", "forecast": "balanced_accuracy"}
SCORE_NAMES = {"paper": "classification rate", "forecast": "balanced accuracy"}
PROTOCOL_CAVEATS = {
    "paper": (
        "This asks whether a register is in a fault now, as the 2019 paper does. It is no early warning, and it "
        "flatters: a register's neighbour in time is among those learned from, and a stopped turbine gives itself away."
    ),
    "forecast": (
        "Here each turbine is searched on its own, on raw values and all its labelled registers, in whole blocks of "
        "time. The final figure comes from a last block that the search never saw. It is clearly above chance if its "
        "whole interval is above 50%, and few episodes make that interval wide."
    ),
}
NAMED = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class TurbineFinding:
    """One turbine's answer. The rows are those of `subsets`.

    Attributes:
        best: the best subset of any size, on the splits.
        smallest: the best subset of the smallest size that cannot be told apart from it.
        final: the row that gives `smallest`'s final figure: itself under `paper`, its held-out row under `forecast`.
        baselines: the final figure of `always_normal` and, if power is known, of `power_alone`.
        beats_chance: under `forecast`, whether the held-out interval lies above 50%. None where it cannot be told.
    """

    turbine: str
    protocol: str
    best: Row
    smallest: Row
    final: Row
    baselines: dict[str, float | None]
    beats_chance: bool | None

    @property
    def score(self) -> float | None:
        """The final figure of the smallest subset. None if the held-out block has no fault."""
        score: float | None = self.final[SCORE_COLUMNS[self.protocol]]
        return score


class Recurrence(NamedTuple):
    """How often a variable is chosen."""

    variable: str
    in_smallest: int  # turbines whose smallest subset has it
    in_best: int  # turbines whose best subset has it
    share: float  # of each turbine's reported subsets that have it, averaged over the turbines


class CriterionStanding(NamedTuple):
    """A criterion's first picks against the search's best of as many variables, on the splits."""

    criterion: str
    behind: float  # mean over sizes and turbines


@dataclass(frozen=True)
class FleetFinding:
    """The answer to one question.

    Attributes:
        unranked: for each turbine without a ranking, why.
        recurring: the variables of any reported subset, most recurrent first.
        fleet_set: few variables that hold, for every ranked turbine, a subset within noise of its best.
        criteria: best first.
        text: the finding in a few sentences.
    """

    subsystem: str
    protocol: str
    turbines: list[TurbineFinding]
    unranked: dict[str, str]
    recurring: list[Recurrence]
    fleet_set: list[str]
    criteria: list[CriterionStanding]
    text: str

    @property
    def unbeaten(self) -> list[str]:
        """The baselines that score as well as the search, in words."""
        score, baselines = _medians(self.turbines)
        return [words for words, value in baselines.items() if value >= score]


def within_noise(row: Row) -> bool:
    """Whether a row of the splits cannot be told apart from its study's best."""
    return bool(row["behind"] is not None and row["behind"] <= (row["noise"] or 0) + 1e-9)


def ranked_rows(subsets: pa.Table, studies: pa.Table) -> pa.Table:
    """`subsets` without the rows that only trace CR against k."""
    return subsets.filter(pc.is_in(subsets["k"], studies["k"].drop_null().unique()))


def findings(subsets: pa.Table, studies: pa.Table) -> list[FleetFinding]:
    """One finding per subsystem and protocol, `paper` first."""
    questions = {(row["subsystem"], row["protocol"]) for row in studies.select(["subsystem", "protocol"]).to_pylist()}
    ranked, found = ranked_rows(subsets, studies), []
    for subsystem, protocol in sorted(questions, key=lambda question: (question[0], question[1] != "paper")):
        asked = (pc.field("subsystem") == subsystem) & (pc.field("protocol") == protocol)
        reasons = {row["turbine"]: row["reason"] for row in studies.filter(asked).to_pylist() if row["reason"]}
        found.append(_fleet_finding(subsystem, protocol, ranked.filter(asked), dict(sorted(reasons.items()))))
    return found


def _fleet_finding(subsystem: str, protocol: str, subsets: pa.Table, unranked: dict[str, str]) -> FleetFinding:
    by_turbine = defaultdict(list)
    for row in subsets.sort_by([(name, "ascending") for name in ("turbine", "size", "rank")]).to_pylist():
        by_turbine[row["turbine"]].append(row)
    turbines = [_turbine_finding(turbine, protocol, rows) for turbine, rows in by_turbine.items()]
    searched = [_on_splits(rows, SEARCH) for rows in by_turbine.values()]
    recurring = _recurring(turbines, searched)
    fleet_set = _cover([[set(row["variables"]) for row in rows if within_noise(row)] for rows in searched], recurring)
    text = " ".join(_sentences(protocol, turbines, unranked, recurring, fleet_set))
    criteria = _standings(by_turbine.values())
    return FleetFinding(subsystem, protocol, turbines, unranked, recurring, fleet_set, criteria, text)


def _on_splits(rows: Iterable[Row], method: str) -> list[Row]:
    return [row for row in rows if row["evaluation"] == "splits" and row["method"] == method]


def _turbine_finding(turbine: str, protocol: str, rows: list[Row]) -> TurbineFinding:
    searched = _on_splits(rows, SEARCH)
    winners = [row for row in searched if row["rank"] == 1]
    smallest = next(row for row in winners if within_noise(row))
    finals = [row for row in rows if row["evaluation"] == ("held_out" if protocol == "forecast" else "splits")]
    final = next(row for row in finals if (row["method"], row["size"], row["rank"]) == (SEARCH, smallest["size"], 1))
    return TurbineFinding(
        turbine=turbine,
        protocol=protocol,
        best=min(winners, key=lambda row: round(row["behind"], 9)),
        smallest=smallest,
        final=final,
        baselines={row["method"]: row[SCORE_COLUMNS[protocol]] for row in finals if row["method"] in BASELINES},
        beats_chance=final["low"] > 0.5 if protocol == "forecast" and final["low"] is not None else None,
    )


def _recurring(turbines: list[TurbineFinding], searched: list[list[Row]]) -> list[Recurrence]:
    in_smallest = Counter(name for turbine in turbines for name in turbine.smallest["variables"])
    in_best = Counter(name for turbine in turbines for name in turbine.best["variables"])
    shares: dict[str, float] = defaultdict(float)
    for rows in searched:
        for name, count in Counter(name for row in rows for name in row["variables"]).items():
            shares[name] += count / len(rows) / len(searched)
    found = [Recurrence(name, in_smallest[name], in_best[name], share) for name, share in shares.items()]
    return sorted(found, key=lambda each: (-each.in_smallest, -each.share, each.variable))


def _cover(options: list[list[set[str]]], recurring: list[Recurrence]) -> list[str]:
    """Drop variables, the rarest first, while every turbine keeps one of its subsets. None of the rest can go."""
    kept = []
    for name, *_ in reversed(recurring):
        without = [[subset for subset in subsets if name not in subset] for subsets in options]
        if all(without):
            options = without
        else:
            kept.append(name)
    return kept[::-1]


def _standings(studies: Iterable[list[Row]]) -> list[CriterionStanding]:
    gaps = defaultdict(list)
    for rows in studies:
        best = {row["size"]: row["behind"] for row in _on_splits(rows, SEARCH) if row["rank"] == 1}
        for row in rows:
            if (
                row["evaluation"] == "splits"
                and row["method"] not in (SEARCH, UNREFINED, *BASELINES)
                and row["size"] in best
            ):
                gaps[row["method"]].append(row["behind"] - best[row["size"]])
    standings = [CriterionStanding(name, sum(each) / len(each)) for name, each in gaps.items()]
    return sorted(standings, key=lambda standing: (standing.behind, standing.criterion))


def _sentences(
    protocol: str,
    turbines: list[TurbineFinding],
    unranked: dict[str, str],
    recurring: list[Recurrence],
    fleet_set: list[str],
) -> Iterable[str]:
    if not turbines:
        yield "No turbine has enough faults for a ranking."
        return
    yield from _verdict(protocol, turbines)
    if protocol == "paper":  # under `forecast`, only a predictor that held names sensors
        yield from _names(turbines, recurring, fleet_set)
    if unranked:
        yield f"{len(unranked)} of {len(unranked) + len(turbines)} turbines have no ranking."


def _names(turbines: list[TurbineFinding], recurring: list[Recurrence], fleet_set: list[str]) -> Iterable[str]:
    if len(turbines) == 1:
        names = listed(turbines[0].smallest["variables"])
        yield f"On {turbines[0].turbine}, the smallest set within noise of the best is {names}."
        return
    if common := [f"{each.variable} ({each.in_smallest})" for each in recurring[:NAMED] if each.in_smallest > 1]:
        yield f"In the smallest good sets of {len(turbines)} turbines, these recur: {listed(common)}."
    else:
        yield f"No variable recurs in the smallest good sets of the {len(turbines)} turbines."
    names = listed(fleet_set) if len(fleet_set) <= 2 * NAMED else f"{len(fleet_set)} variables"
    yield f"To come within noise of the best on every one takes {names}."


def _medians(scored: list[TurbineFinding]) -> tuple[float, dict[str, float]]:
    """The final figure over the turbines, and each baseline's."""
    baselines = {
        words: median(known)
        for method, words in BASELINES.items()
        if (known := [each for turbine in scored if (each := turbine.baselines.get(method)) is not None])
    }
    return median(turbine.score or 0 for turbine in scored), baselines


def _verdict(protocol: str, turbines: list[TurbineFinding]) -> Iterable[str]:
    """The final figure beside the baselines', and what may not be concluded from it."""
    if not (scored := [turbine for turbine in turbines if turbine.score is not None]):
        yield "The held-out block has no fault, so the forecast is unchecked and the ranking may be chance."
        return
    score, baselines = _medians(scored)
    beside = listed([f"{value:.1%} for {words}" for words, value in baselines.items()])
    name = ("median " if len(scored) > 1 else "") + ("held-out " if protocol == "forecast" else "")
    yield f"The {name}{SCORE_NAMES[protocol]} is {score:.1%}, against {beside}."
    if better := [words for words, value in baselines.items() if value >= score]:
        yield f"That is no better than {' or '.join(better)}."
    if protocol == "forecast":
        if sure := sum(bool(turbine.beats_chance) for turbine in turbines):
            yield f"It is clearly above chance on {sure} of {len(turbines)} turbines."
        else:
            yield "On no turbine is it clearly above chance."

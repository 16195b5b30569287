"""Rough times on one core, for planning and for telling the user. No result depends on them.

The constants are those of one machine. `slowness_of` measures how another compares, under its present load.
"""

import time
from dataclasses import dataclass

import numpy as np

from windsift.search.knn.racing import FEWEST_ROWS, ROUNDS
from windsift.search.knn.scoring import Request, Scorer
from windsift.search.knn.splits import given_split
from windsift.search.methods.quasi_optimal import every_subset
from windsift.search.methods.study import Outline


@dataclass(frozen=True)
class Costs:
    """What the parts of a study take.

    Attributes:
        pair_s: one subset on one pair of a train row and a test row.
        row_overhead: what a test row costs whatever the train rows, as a number of those.
        pass_subsets: what a pass over the test rows costs whatever the subsets, as a number of those.
        call_s: what a request costs on each split, whatever the rows.
        majority, curve: what a subset costs with several neighbours, and with every k up to the largest.
        race_share, forecast_race_share: the exact search's work that a race comes to. Near chance it takes longer.
        refined_subsets: those that refinement tries, for each size and variable.
        probe_s: the work that `slowness_of` times.
    """

    pair_s: float = 1.2e-11
    row_overhead: int = 400
    pass_subsets: int = 25
    call_s: float = 1e-4
    majority: float = 5.0
    curve: float = 110.0
    race_share: float = 0.02
    forecast_race_share: float = 0.08
    refined_subsets: int = 35
    probe_s: float = 0.002


COSTS = Costs()


def seconds_for(outline: Outline) -> float:
    """A whole study."""
    sizes, refined = _sizes(outline)
    rows = outline.counts.tested.sum()
    share = COSTS.forecast_race_share if outline.balanced else COSTS.race_share
    share = 1.0 if outline.plan.exact else min(1.0, share + 2 * FEWEST_ROWS / rows)
    subsets = outline.plan.subsets(outline.shortlisted) * share
    subsets += refined * outline.shortlisted * COSTS.refined_subsets * min(1.0, 4 * share)
    subsets += 2 * (sizes + refined) * COSTS.pass_subsets
    curves = 2 * sizes * COSTS.curve * outline.counts.rows_to(outline.curve_depth).sum() * (outline.max_k > 1)
    calls = (len(ROUNDS) * (sizes + refined) + 2 * sizes) * len(outline.counts.tested)
    if outline.held_out is not None:
        curves += 2 * sizes * COSTS.pass_subsets * outline.held_out.tested.sum()
        calls += sizes * len(outline.held_out.tested)
    return float((subsets * _neighbour_cost(outline.k) * rows + curves) * _row_seconds(outline) + calls * COSTS.call_s)


def seconds_for_round(outline: Outline, requests: list[Request]) -> float:
    """Some requests of a study."""
    total = 0.0
    for request in requests:
        counts = outline.counts_for(request)
        rows = (counts.rows_to(request.stop) - counts.rows_to(request.start)).sum()
        each = COSTS.curve if request.ks else _neighbour_cost(outline.k)
        total += rows * (len(request.subsets) * each + COSTS.pass_subsets)
    return total * _row_seconds(outline)


def rounds_for(outline: Outline) -> int:
    """The rounds that a study usually takes. Refinement mostly ends after three races."""
    races = len(set(outline.plan.pools(outline.shortlisted).values())) + 3 * bool(_sizes(outline)[1])
    return races * (1 if outline.plan.exact else len(ROUNDS)) + 1


def slowness_of(outline: Outline) -> float:
    """How many times longer than `COSTS` work takes here and now. It first loads or compiles the study's kernels."""
    rng = np.random.default_rng(0)
    values, label, rows = rng.normal(size=(800, 12)), rng.random(800) < 0.5, np.arange(800)
    splits, request = [given_split(label, rows[:400], rows[400:])], Request(every_subset(range(12), 3))
    for ks in (range(1, 2), range(outline.k, outline.k + 1), range(1, min(outline.max_k, 2) + 1)):
        Scorer(values, label, splits).hits(Request(request.subsets[:1], stop=(0.01, 0.01), ks=ks or None))
    started = time.perf_counter()
    for _ in range(3):
        Scorer(values, label, splits).hits(request)
    return (time.perf_counter() - started) / 3 / COSTS.probe_s


def _sizes(outline: Outline) -> tuple[int, int]:
    """How many sizes there are, and how many of them are refined."""
    pools = outline.plan.pools(outline.shortlisted).values()
    return len(pools), outline.plan.refine * sum(pool < outline.shortlisted for pool in pools)


def _row_seconds(outline: Outline) -> float:
    """One subset on one test row."""
    return COSTS.pair_s * (outline.train_rows + COSTS.row_overhead)


def _neighbour_cost(k: int) -> float:
    return 1 if k == 1 else COSTS.majority

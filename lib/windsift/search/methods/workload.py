"""Rough times on one core, for planning and for telling the user. No result depends on them."""

from windsift.search.knn.racing import ROUNDS
from windsift.search.knn.scoring import Request
from windsift.search.methods.study import Outline

# Measured on one core of an AMD EPYC (Zen 3).
PAIR_S = 3.2e-11
# What a test row costs whatever the train rows, as a number of those.
ROW_COST = 200
# How much more a pair costs with several neighbours, and how many more subsets the table of gaps is worth.
VOTE_COST = 10
GAPS_COST = 30
# One size's two curves against k, in subsets.
CURVES_COST = 160
# The share of the exact search's work that a race usually comes to. Scores near chance take longer to tell apart.
RACE_SHARE, FORECAST_RACE_SHARE = 0.05, 0.12


def seconds_for(outline: Outline) -> float:
    """A whole study."""
    plan, variables = outline.plan, outline.shortlisted
    sizes = len(plan.pools(variables))
    share = 1 if plan.exact else FORECAST_RACE_SHARE if outline.balanced else RACE_SHARE
    searched = plan.subsets(variables) * share + sizes * GAPS_COST
    curves = sizes * CURVES_COST * (outline.max_k > 0)
    return (searched * _neighbour_cost(outline.k) + curves) * _run_seconds(outline)


def seconds_for_round(outline: Outline, requests: list[Request]) -> float:
    """Some requests of a study."""
    total = 0.0
    for request in requests:
        tally = outline.held_out if request.held_out and outline.held_out else outline.tally
        rows = (tally.rows_to(request.stop) - tally.rows_to(request.start)).sum() / outline.tally.tested.sum()
        each = CURVES_COST / 2 if request.ks else _neighbour_cost(outline.k)
        total += rows * (len(request.subsets) * each + GAPS_COST / len(ROUNDS))
    return total * _run_seconds(outline)


def rounds_for(outline: Outline) -> int:
    """The most rounds that a study can take."""
    return len(set(outline.plan.pools(outline.shortlisted).values())) * (1 if outline.plan.exact else len(ROUNDS)) + 1


def _run_seconds(outline: Outline) -> float:
    """One subset on every split."""
    return float(PAIR_S * (outline.train_rows + ROW_COST) * outline.tally.tested.sum())


def _neighbour_cost(k: int) -> float:
    return 1 if k == 1 else VOTE_COST

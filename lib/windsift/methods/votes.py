"""k-NN votes for any range of k. As in `kernel`, 16-bit distances pick the rows to measure in float64."""

from typing import NamedTuple

import numpy as np

from windsift.methods import kernel, lanes
from windsift.methods.compiled import compiled
from windsift.methods.kernel import ONE_HIT, TIE, WORD, Scratch, Train, step
from windsift.methods.lanes import CEILING, LANES


class _Ballot(NamedTuple):
    nearest: np.ndarray  # the least distances so far, in order
    is_fault: np.ndarray
    chances: np.ndarray  # of each number of faults among the neighbours drawn from a tie
    fault_wins: np.ndarray  # for each k from 1
    total: np.ndarray  # the offset of the row that holds a subset's distances


def count_votes(
    train: Train, queries: np.ndarray, label: int, subsets: np.ndarray, ks: range, even_vote: int
) -> np.ndarray:
    """Subsets by `ks`: the number of `queries` given `label`, in `ONE_HIT`s. A drawn vote goes to class `even_vote`."""
    variables, columns = train.points.shape
    size, most = subsets.shape[1], ks[-1]
    scale = np.sqrt(CEILING / (kernel.REACH * size * (2 + most / 16)))
    ballot = _Ballot(
        np.zeros(most), np.zeros(most, bool), np.zeros(most + 1), np.zeros(most), np.array([variables * columns])
    )
    hits = np.zeros((len(subsets), len(ks)), np.int64)
    coarse, slack = kernel.coarsened(train, scale), kernel.slack(queries, scale, size)
    scratch = kernel.scratch_for(train, size, places=0)
    _count(train, coarse, queries, slack, scale, subsets.astype(np.uint32), even_vote, scratch, ballot, hits)
    return hits if label else len(queries) * ONE_HIT - hits


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(
    train: Train,
    coarse: np.ndarray,
    queries: np.ndarray,
    slacks: np.ndarray,
    scale: float,
    subsets: np.ndarray,
    even_vote: int,
    scratch: Scratch,
    ballot: _Ballot,
    faults: np.ndarray,
) -> None:
    gaps, columns, most, ks = scratch.gaps, coarse.shape[1], len(ballot.nearest), faults.shape[1]
    for row in range(len(queries)):
        query, slack = queries[row], slacks[row]
        kernel.measure_gaps(coarse, query, scale, np.int64(0), columns, gaps)
        for number in range(len(subsets)):
            subset = subsets[number]
            normal = _add_up(gaps, subset, np.int64(0), train.first_fault, ballot.total[0])
            fault = _add_up(gaps, subset, train.first_fault, columns, ballot.total[0])
            # A majority that is nearer than all the other class wins for every k.
            unopposed = (normal if normal > fault else fault) - slack - 1
            count = _count_within(gaps, ballot.total, unopposed) if unopposed >= 0 else 0
            if 2 * count > most:
                for k in range(ks if fault < normal else 0):
                    faults[number, k] += ONE_HIT
                continue
            limit = _radius(gaps, ballot.total, unopposed if unopposed > 0 else 0, most) + slack
            found = kernel.measure_near(train, query, subset, limit, scratch)
            _vote(scratch, found, train.first_fault, even_vote, ballot)
            for k in range(ks):
                faults[number, k] += int(ballot.fault_wins[most - ks + k] * ONE_HIT + 0.5)


@step
def _add_up(gaps: np.ndarray, subset: np.ndarray, start: int, stop: int, total_row: int) -> int:
    """Write the subset's 16-bit distances to the row at `total_row`, and return the least."""
    least, at = lanes.filled(CEILING), start
    while at < stop:
        total = lanes.filled(0)
        for position in range(len(subset)):
            total = lanes.saturated_plus(total, lanes.load(gaps, subset[position] * gaps.shape[1] + at))
        lanes.store(gaps, total_row + at, total)
        least, at = lanes.lower(least, total), lanes.advance(at)
    return lanes.smallest(least)


@step
def _count_within(gaps: np.ndarray, total: np.ndarray, limit: int) -> int:
    count, whole = 0, gaps.shape[1] // WORD * WORD
    for start in range(0, whole, WORD):
        count += lanes.bit_count(lanes.within(gaps, start, total, 1, limit))
    for start in range(whole, gaps.shape[1], LANES):
        count += lanes.bit_count(lanes.below(lanes.load(gaps, total[0] + start), lanes.filled(limit + 1)))
    return count


@step
def _radius(gaps: np.ndarray, total: np.ndarray, low: int, k: int) -> int:
    """A 16-bit distance that holds k train rows and few more, or `CEILING`. Bisection on a logarithmic scale."""
    high = CEILING
    while high - low > 2:
        middle = int(np.sqrt((low + 1) * high))
        count = _count_within(gaps, total, middle)
        if count < k:
            low = middle
        elif count > k + k // 4 + 2:
            high = middle
        else:
            return middle
    return high


@step
def _vote(scratch: Scratch, found: int, first_fault: int, even_vote: int, ballot: _Ballot) -> None:
    """Set `ballot.fault_wins`, walking outward through the groups of tied neighbours."""
    nearest, most = ballot.nearest, len(ballot.nearest)
    _keep_nearest(scratch, found, first_fault, ballot)
    before = faults_before = 0
    while before < most:
        edge, tied, faults = nearest[before] * (1 + TIE), 0, 0
        while before + tied < most and nearest[before + tied] <= edge:
            faults += ballot.is_fault[before + tied]
            tied += 1
        if before + tied == most:  # the last group may hold rows that were not kept
            tied, faults = -before, -faults_before
            for index in range(found):
                tied += scratch.distances[index] <= edge
                faults += (scratch.distances[index] <= edge) & (scratch.near[index] >= first_fault)
        _draw(before, faults_before, tied, faults, even_vote, ballot)
        before, faults_before = before + tied, faults_before + faults


@step
def _keep_nearest(scratch: Scratch, found: int, first_fault: int, ballot: _Ballot) -> None:
    nearest, is_fault, most = ballot.nearest, ballot.is_fault, len(ballot.nearest)
    for index in range(found):
        distance, at = scratch.distances[index], index if index < most else most - 1
        if index >= most and distance >= nearest[at]:
            continue
        while at > 0 and nearest[at - 1] > distance:
            nearest[at], is_fault[at] = nearest[at - 1], is_fault[at - 1]
            at -= 1
        nearest[at], is_fault[at] = distance, scratch.near[index] >= first_fault


@step
def _draw(before: int, faults_before: int, tied: int, faults: int, even_vote: int, ballot: _Ballot) -> None:
    """For each k that ends in this group, the chance of a fault majority when the neighbours are drawn fairly."""
    chances, room = ballot.chances, len(ballot.nearest) - before
    chances[0] = 1.0
    for drawn in range(1, (tied if tied < room else room) + 1):
        needed = (before + drawn + 2 - even_vote) // 2 - faults_before
        if faults == 0 or faults == tied:
            ballot.fault_wins[before + drawn - 1] = (drawn if faults else 0) >= needed
            continue
        wins, moved, each = 0.0, 0.0, 1 / (tied - drawn + 1)
        chances[drawn] = 0.0
        for count in range(drawn + 1):
            leaving = chances[count] * (faults - count) * each
            chances[count], moved = chances[count] - leaving + moved, leaving
            wins += chances[count] if count >= needed else 0.0
        ballot.fault_wins[before + drawn - 1] = wins

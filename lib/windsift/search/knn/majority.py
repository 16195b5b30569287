"""The k-NN kernel for one k above 1, which finds the majority without finding the neighbours.

A class wins if it has its half of the k places within some radius, and the other has not. Counting the rows within a
radius takes a few instructions a leaf, and the radii of the queries before make a good guess.
A batch of subsets goes in step, with vectors to choose their next radii, so that no branch waits for a count.
Only where 16 bits cannot part the two classes are neighbours measured and their ties drawn, as in `votes`.
"""

from typing import Any, NamedTuple

import numpy as np

from windsift.core.compiled import compiled
from windsift.search.knn import simd
from windsift.search.knn.leaves import choose_leaves, leaves_below, measure_bounds, shorten_head, summed
from windsift.search.knn.simd import BATCH, CEILING, LANES
from windsift.search.knn.steps import step
from windsift.search.knn.tiles import TILE, Tiles
from windsift.search.knn.votes import Ballot, ballot_for, list_rows, vote
from windsift.search.knn.workspace import ONE_HIT, Work, Workspace, aligned, load_part, load_query, whole, workspace

# A subset's trial of radii has a slot in each of these rows of `Batch.trials`, which hold whole numbers as float32.
# Neither class has its places within LOW, both have within HIGH, and IN_LOW and IN_HIGH count the rows there.
# FAVOURITE is the class that is expected to win.
STATE, RADIUS, FAVOURITE, NORMAL, FAULTS, LOW, HIGH, IN_LOW, IN_HIGH, ROWS = range(0, 10 * BATCH, BATCH)
WON, STUCK, RUNNING = np.float32(0), np.float32(1), np.float32(2)

single: Any = np.float32


class Batch(NamedTuple):
    """The working memory for `BATCH` places in the tiles, and what is kept for every place."""

    trials: np.ndarray
    radii: np.ndarray  # a running mean of those that suited the queries before
    faults: np.ndarray  # the queries that were taken for faults, in `ONE_HIT`s


def count_majorities(work: Work, tiles: Tiles, k: int, even_vote: int, hits: np.ndarray) -> None:
    """As `kernel.count_hits`, for under 65,536 train rows. A drawn vote goes to class `even_vote`."""
    places = len(tiles.members)
    batch = Batch(
        aligned(1, ROWS, np.float32)[0], np.full(places, CEILING / 16, np.float32), np.zeros(places, np.int64)
    )
    _count(work, workspace(work, tiles, k), ballot_for(k, even_vote), batch, hits)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(work: Work, space: Workspace, ballot: Ballot, batch: Batch, hits: np.ndarray) -> None:
    for part in range(len(work.parts)):
        split, label, start, stop = load_part(work, space, part)
        for query in range(start, stop):
            slack = load_query(work, space, split, query)
            measure_bounds(space)
            for first in range(0, len(batch.faults), BATCH):
                _classify(space, ballot, batch, first, label, slack)
        for number in range(len(hits)):
            faults = batch.faults[space.tiles.places[number]]
            hits[number, 0, split, label] += faults if label else (stop - start) * ONE_HIT - faults
        batch.faults[:] = 0


@step
def _classify(space: Workspace, ballot: Ballot, batch: Batch, first: int, label: int, slack: int) -> None:
    """Add the query to `batch.faults` of the batch's places, which start at `first`."""
    k, trials, rounds = len(ballot.fault_wins), batch.trials, 0
    radii, faults = batch.radii[first:], batch.faults[first:]
    faults_needed = (k + 2 - ballot.even_vote) // 2
    _start(trials, radii, space.tiles.members[first:], label, slack, len(space.order))
    while simd.equal_to(trials, STATE, RUNNING):
        _count_within(space, trials, first, single(slack))
        rounds += 1
        _judge(trials, single(k + 1 - faults_needed), single(faults_needed), single(slack), single(rounds))
    stuck = simd.equal_to(trials, STATE, STUCK)
    while stuck:
        slot, stuck = simd.lowest_bit(stuck), stuck & (stuck - 1)
        subset = space.tiles.subsets[space.tiles.members[first + slot]]
        inner, outer = whole(trials[LOW + slot]) - slack, whole(trials[HIGH + slot]) + slack
        _vote_in_shell(space, ballot, subset, inner, outer)
        faults[slot] += int(ballot.fault_wins[-1] * ONE_HIT + 0.5)
    for slot in range(BATCH):
        radii[slot] = np.sqrt(radii[slot] * (trials[RADIUS + slot] + single(1)))
        faults[slot] += ONE_HIT * ((trials[STATE + slot] == WON) & (trials[FAVOURITE + slot] > 0))


@step
def _start(trials: np.ndarray, radii: np.ndarray, members: np.ndarray, label: int, slack: int, columns: int) -> None:
    largest = single(CEILING - 2 * slack - 1)
    for slot in range(BATCH):
        radius = np.floor(radii[slot]) + single(1)
        trials[RADIUS + slot] = radius if radius < largest else largest if largest > 0 else single(1)
        trials[STATE + slot] = WON if members[slot] < 0 else RUNNING if largest > 0 else STUCK
        trials[FAVOURITE + slot] = label
        trials[LOW + slot], trials[HIGH + slot], trials[IN_LOW + slot], trials[IN_HIGH + slot] = 0, CEILING, 0, columns


@step
def _count_within(space: Workspace, trials: np.ndarray, first: int, slack: float) -> None:
    """Each class's rows within the running trials' radii. The favourite's rival gets the slack, so a win is sure."""
    # The counts' rows of `trials` first hold the limits, which are 0 where a trial has ended.
    for slot in range(BATCH):
        radius, extra = trials[RADIUS + slot], trials[FAVOURITE + slot] * slack
        is_running = single(trials[STATE + slot] == RUNNING)
        trials[NORMAL + slot], trials[FAULTS + slot] = (
            is_running * (radius + extra),
            is_running * (radius + slack - extra),
        )
    for at in range(0, 2 * BATCH, LANES):
        place = at // BATCH * space.found.shape[1] + first + at % BATCH
        simd.store(space.limits, place, simd.load_floats(trials, NORMAL + at))
        simd.store(space.found, place, simd.filled(0))
    for stretch in range(len(space.stretches)):
        start, label = space.stretches[stretch, 0] * space.stride, space.stretches[stretch, 2]
        limits, counts, lowest = space.limits[label], space.found[label], first // TILE
        tiles = choose_leaves(space, stretch, limits, lowest, BATCH // TILE, 0)
        while tiles:
            number, tiles = simd.lowest_bit(tiles), tiles & (tiles - 1)
            tile, leaves = space.offsets[np.uint64(lowest + number)], space.wanted[np.uint64(number)]
            shorten_head(space, start, leaves, tile)
            simd.count_tile(space.gaps, start, space.stride, leaves, tile, limits, counts, first + number * TILE)
    for at in range(0, 2 * BATCH, LANES):
        place = at // BATCH * space.found.shape[1] + first + at % BATCH
        simd.store_floats(trials, NORMAL + at, simd.load(space.found, place))


@step
def _judge(trials: np.ndarray, normal_needed: float, faults_needed: float, slack: float, rounds: float) -> None:
    """From their counts, end the running trials or give them another radius. It has no branch, and is vectorised."""
    zero, one, half, quarter, ceiling = single(0), single(1), single(0.5), single(0.25), single(CEILING)
    for slot in range(BATCH):
        state, radius, favourite = trials[STATE + slot], trials[RADIUS + slot], trials[FAVOURITE + slot]
        normal, faults, is_running = trials[NORMAL + slot], trials[FAULTS + slot], state == RUNNING
        low, in_low = trials[LOW + slot], trials[IN_LOW + slot]
        high, in_high = trials[HIGH + slot], trials[IN_HIGH + slot]
        by_normal, by_faults = normal >= normal_needed, faults >= faults_needed
        is_short, is_long = is_running & ~by_normal & ~by_faults, is_running & by_normal & by_faults
        is_won = (by_normal != by_faults) & (by_faults == (favourite > 0))
        is_lost = is_running & (by_normal != by_faults) & ~is_won
        low, in_low = radius if is_short else low, normal + faults if is_short else in_low
        high, in_high = radius + slack if is_long else high, normal + faults if is_long else in_high
        # Rows grow about as the radius does. This puts one class as far above its places as the other is below.
        best = np.floor(radius * np.sqrt(normal_needed * faults_needed / ((normal + half) * (faults + half))))
        # The next radius keeps clear of the known bounds, and leaves room for a change of favourite.
        room = high - low - slack - slack - one
        margin = np.floor(quarter * (room if high < ceiling else low if low < room else room))
        least, most = low + one + (margin if low > 0 else zero), low + room - (margin if high < ceiling else zero)
        inside = least if best < least else best
        moved = best if is_won else radius + slack if is_lost else most if inside > most else inside
        # Rows that tie never part, so each round raises the number of rows that are better measured.
        is_narrow = (room < one) | (in_high - in_low <= rounds)
        ended = WON if is_won else STUCK if is_narrow & ~is_lost else RUNNING
        trials[STATE + slot] = ended if is_running else state
        trials[RADIUS + slot] = moved if is_running & (ended != STUCK) else radius
        trials[FAVOURITE + slot] = one - favourite if is_lost else favourite
        trials[LOW + slot], trials[IN_LOW + slot] = low, in_low
        trials[HIGH + slot], trials[IN_HIGH + slot] = high, in_high


@step
def _vote_in_shell(space: Workspace, ballot: Ballot, subset: np.ndarray, inner: int, outer: int) -> None:
    """As `vote`, where the last neighbour is between two radii.

    Only the rows there are measured. Those inside are counted.
    """
    inside, outside = simd.filled(inner if inner > 0 else 0), simd.filled(outer if outer < CEILING else 0xFFFF)
    found, before, faults_before = whole(0), whole(0), whole(0)
    for stretch in range(len(space.stretches)):
        leaves = leaves_below(space, stretch, subset, outside)
        while leaves:
            leaf, leaves = space.stretches[stretch, 0] + simd.lowest_bit(leaves), leaves & (leaves - 1)
            distances = summed(space.gaps, leaf * space.stride, subset)
            nearer = simd.below(distances, inside)
            before += simd.bit_count(nearer)
            faults_before += simd.bit_count(nearer) * space.stretches[stretch, 2]
            found = list_rows(space, found, leaf * LANES, simd.below(distances, outside) & ~nearer)
    vote(space, subset, found, ballot, before, faults_before)

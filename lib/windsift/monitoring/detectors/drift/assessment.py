"""A turbine's status, day by day. All that a day needs of the days before it is in `Memory`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windsift.monitoring.detectors.drift.alarm_rule import Detector, Observed
from windsift.monitoring.detectors.drift.input_faults import Blame, Reading, explaining_input, wrong_input
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.detectors.drift.repairs import Level, repair_days
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.detectors.drift.thresholds import allowance, for_weather, unseen_input
from windsift.monitoring.methods.episodes import Episode, follow_episodes
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause

# A deviation of this share of the threshold is large enough to ask whether an input caused it.
LARGE = 0.8
# A faulty input hides in light winds. For this many assessed days after it showed, it is blamed for any day that is off
# by more than this share of the threshold.
SUSPECT_DAYS = 5
SUSPECT = 0.3
# Assessed days with nothing to explain, after which an input's jump is forgotten.
JUMP_MEMORY_DAYS = 5
# The usual air temperature takes this share of a day's news, up to what a season does in a day.
AIR_WEIGHT = 0.1
SEASON_PER_DAY = 0.25

_FAULTS = {Cause.OUT_OF_RANGE: "is out of range", Cause.FROZEN: "is frozen", Cause.JUMPING: "is jumping"}


@dataclass
class TargetMemory:
    """One target at the start of a day.

    Attributes:
        frozen: the index of a sensor found frozen; it stays so while it gives one value a day.
        blamed_days: the days in a row on which an input was blamed.
        suspect: an input that was faulty, and `suspect_days` for how much longer it is under suspicion.
        standing: whether it serves as a sister.
        usual_air: the ambient temperature of the last weeks.
    """

    detector: Detector = field(default_factory=Detector)
    level: Level = field(default_factory=Level)
    frozen: int | None = None
    blamed_days: int = 0
    suspect: str | None = None
    suspect_days: int = 0
    standing: int = 0
    usual_air: float | None = None


@dataclass
class Memory:
    """One turbine at the start of a day. `episodes` holds the open ones, by subsystem."""

    targets: dict[Key, TargetMemory] = field(default_factory=dict)
    episodes: dict[str, Episode] = field(default_factory=dict)
    jumps: dict[str, float] = field(default_factory=dict)
    quiet_days: int = 0


@dataclass(frozen=True)
class Assessed:
    """A day, its rows of health, and the episodes that ended on it."""

    day: int
    health: list[dict[str, Any]]
    closed: list[Episode]


class Track:
    """One model's measured days, beside its sisters'."""

    def __init__(
        self,
        model: Model,
        measured: Measured,
        compared: Compared,
        inputs: Sequence[Compared],
        repairs: np.ndarray,
        rules: Rules,
    ) -> None:
        self.model, self.measured, self.compared = model, measured, compared
        self.repaired = repair_days(model, repairs)
        self.allowance = allowance(model, measured, compared, rules)
        self.unseen = unseen_input(model, measured, compared)
        offsets = model.spreads.offsets if model.spreads else [None] * len(inputs)
        self.shifts = np.column_stack([one.difference for one in inputs]) - np.array(offsets, dtype=float)
        self.input_sisters = np.column_stack([one.sisters for one in inputs])


def assess(tracks: Sequence[Track], memory: Memory, rules: Rules) -> Iterator[Assessed]:
    """Each day in turn. `memory` is brought up to the end of a day before that day is given."""
    for row, day in enumerate(tracks[0].measured.day.tolist()):
        days = [
            _Day(track, row, memory.targets.setdefault(track.model.key, TargetMemory()), rules)
            for track in tracks
            if day >= track.model.end
        ]
        _add_jumps(memory, days)
        readings = [one.reading for one in days if one.reading is not None]
        blames = [one.conclude(readings, memory.jumps) for one in days]
        if readings:
            explained = any(blame is not None and blame.input in memory.jumps for blame in blames)
            memory.quiet_days = 0 if explained or not memory.jumps else memory.quiet_days + 1
            if memory.quiet_days >= JUMP_MEMORY_DAYS:
                memory.jumps, memory.quiet_days = {}, 0
        health = [one.health() for one in days]
        repaired = {track.model.subsystem for track in tracks if day in track.repaired}
        yield Assessed(day, health, follow_episodes(memory.episodes, day, health, repaired))


class _Day:
    """One target on one day. It is first ruled out or measured alone, then concluded beside the other targets."""

    def __init__(self, track: Track, row: int, memory: TargetMemory, rules: Rules) -> None:
        self.track, self.row, self.memory, self.rules = track, row, memory, rules
        self.day = int(track.measured.day[row])
        self.residual, difference = float(track.measured.residual[row]), float(track.compared.difference[row])
        self.paired = not math.isnan(difference)
        self.margin, self.limit = float(track.allowance.margin[row]), float(track.allowance.limit[row])
        self.hours = float((track.compared.hours if self.paired else track.measured.running_h)[row])
        memory.standing = int(track.compared.standing[row])
        if self.day in track.repaired:
            memory.detector = Detector()
        self.learning = memory.level.step(self.day in track.repaired, self.residual, difference, rules)
        self.deviation = difference - memory.level.paired if self.paired else self.residual - memory.level.alone
        self.status, self.reason, self.sensor = self._ruled_out()
        self.reading: Reading | None = None
        if not self.status:
            weather = self._weather()
            self.margin, self.limit = (for_weather(allowed, weather) for allowed in (self.margin, self.limit))
            inputs = (track.shifts, track.input_sisters, track.measured.held)
            self.reading = Reading(
                track.model, self.deviation, self.margin, weather, *(days[row].tolist() for days in inputs)
            )

    def _weather(self) -> float:
        """Today's air against the last weeks', which then follow it: as fast as a season, slower than a heat wave."""
        for sensor, air in zip(self.track.model.inputs, self.track.measured.inputs[self.row].tolist(), strict=True):
            if sensor.role == "ambient":
                usual = air if self.memory.usual_air is None else self.memory.usual_air
                self.memory.usual_air = usual + min(max(AIR_WEIGHT * (air - usual), -SEASON_PER_DAY), SEASON_PER_DAY)
                return air - usual
        return 0.0

    def _ruled_out(self) -> tuple[str, str | None, str | None]:
        measured, model = self.track.measured, self.track.model
        cause, culprit = self._still_frozen(Cause(measured.cause[self.row]), int(measured.culprit[self.row]))
        name = model.sensors[culprit].name
        sensor = f"input {name}" if culprit else name
        if cause in _FAULTS:
            return "sensor_fault", f"{sensor} {_FAULTS[cause]}", name
        if cause is Cause.NO_DATA:
            return "not_assessed", "no registers", None
        if cause is Cause.IDLE:
            return "not_assessed", f"ran for under {self.rules.min_running_h:g} h", None
        if cause is Cause.MISSING:
            return "not_assessed", f"{sensor} has too few values", name
        if self.learning:
            return "not_assessed", "learning the level after a repair", None
        return "", None, None

    def _still_frozen(self, cause: Cause, culprit: int) -> tuple[Cause, int]:
        """In light winds a frozen sensor may not run for long enough to be found afresh each day."""
        frozen = self.memory.frozen
        if cause is Cause.NONE and frozen is not None and self.track.measured.constant[self.row, frozen]:
            return Cause.FROZEN, frozen
        if cause not in (Cause.NO_DATA, Cause.IDLE):
            self.memory.frozen = culprit if cause is Cause.FROZEN else None
        return cause, culprit

    def conclude(self, readings: Sequence[Reading], jumps: dict[str, float]) -> Blame | None:
        """Settle the status of a day that was measured, and say which input was blamed for it."""
        if self.reading is None:
            return None
        memory = self.memory
        blame, is_fault = self._blame(self.reading, readings, jumps)
        if blame is not None:
            self.status = "sensor_fault" if is_fault else "not_assessed"
            self.reason, self.sensor = blame.reason, blame.input
        elif (unseen := self.track.unseen[self.row]) >= 0:
            self.sensor = self.track.model.inputs[unseen].name
            self.status, self.reason = "not_assessed", f"input {self.sensor} is far outside the train part's range"
        else:
            own = self.residual - memory.level.alone
            today = Observed(self.day, self.deviation, own, self.hours, self.paired, self.margin, self.limit)
            self.status = memory.detector.step(today, self.rules)
            if self.status != "normal":
                self.reason = f"{'above' if memory.detector.trend > 0 else 'below'} the expected value"
        return blame

    def _blame(
        self, reading: Reading, readings: Sequence[Reading], jumps: dict[str, float]
    ) -> tuple[Blame | None, bool]:
        memory, blame = self.memory, wrong_input(reading)
        size = abs(self.deviation) / memory.detector.threshold(self.margin, self.limit)
        if blame is None and size > LARGE:
            blame = explaining_input(reading, readings, jumps)
        memory.blamed_days = 0 if blame is None else memory.blamed_days + 1
        if blame is not None and blame.days is not None and (memory.blamed_days >= blame.days or memory.suspect_days):
            memory.suspect, memory.suspect_days = blame.input, SUSPECT_DAYS if blame.days > 1 else memory.suspect_days
            return blame, True
        if blame is None and memory.suspect is not None and memory.suspect_days:
            memory.suspect_days -= 1
            if size > SUSPECT:
                return Blame(memory.suspect, f"input {memory.suspect} was faulty in the last few days"), True
        return blame, False

    def health(self) -> dict[str, Any]:
        """The day's row, by the names of the `health` table."""
        track, detector, level = self.track, self.memory.detector, self.memory.level
        actual = float(track.measured.actual[self.row])
        row = {
            "subsystem": track.model.subsystem,
            "target": track.model.target.name,
            "day": self.day,
            "status": self.status,
            "reason": self.reason,
            "sensor": self.sensor,
            "actual": actual,
            "running_h": float(track.measured.running_h[self.row]) if self.reason != "no registers" else None,
            "alert_since": detector.since,
            "level": None if level.learning else level.paired,
            "previous_level": level.previous,
        }
        if self.status in ("not_assessed", "sensor_fault"):
            return row
        return row | {
            "expected": actual - self.deviation,
            "deviation": self.deviation,
            "trend": detector.trend,
            "threshold": detector.threshold(self.margin, self.limit),
            "margin": self.margin,
            "limit": self.limit,
            "own_deviation": self.residual - level.alone,
            "compared_h": self.hours,
            "sisters": int(track.compared.sisters[self.row]),
        }


def _add_jumps(memory: Memory, days: Sequence[_Day]) -> None:
    today = {
        sensor.name: (sensor, float(jump))
        for one in days
        for sensor, jump in zip(one.track.model.inputs, one.track.measured.jump[one.row], strict=True)
        if jump and one.track.measured.cause[one.row] != Cause.JUMPING
    }
    for name, (sensor, jump) in today.items():
        total = memory.jumps.pop(name, 0.0) + jump
        if abs(total) > sensor.step:
            memory.jumps[name], memory.quiet_days = total, 0

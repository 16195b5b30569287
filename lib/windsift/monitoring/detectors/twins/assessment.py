"""From a sensor's trends against its references to a finding.

What is remembered depends on the default thresholds alone. The user's decide only whether an excursion becomes an
alert, so raising them can't add one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from windsift.monitoring.detectors.base import Day
from windsift.monitoring.detectors.twins.tracking import TRACKING, Reference
from windsift.monitoring.methods.findings import Finding
from windsift.monitoring.methods.rules import Rules

SISTERS, ALONE = "sisters", "alone"
"""The references beside the twins: the first twin with the sisters' imbalance taken away, and load and weather."""


@dataclass(frozen=True)
class TwinParameters:
    """When an imbalance is an alert. Sizes are in degrees.

    Attributes:
        spread_factor: the margin per unit of `monitor.threshold` and of the daily spread.
        confirm_share, watch_share: the shares of the threshold that each confirming day, and a `watch`, must pass.
        release_share: an alert clears at this share of the default margin, and no threshold is lower.
        agreement_share: every other reference must show this share of the trend, give or take its own spread.
        fall_margins: a fall is more often a service than a fault, so it is a `watch`, from this many margins.
        usual_weather, weather_factor: air that is further than this off that of the level adds to a margin this many
            times what it could add to the residual...
        shared_weather_factor: ...or this many, where the sisters take most of it away.
        clear_spreads: load and weather tell which of two sensors moved once the trend is this many of their spreads.
        noisy, noisy_exponent: beyond this default margin, a margin grows with this power of the spread, and takes
            `noisy_days` more to confirm. Such a sensor scatters with the cooling's state, in spells of a few days.
        calm_days: assessed days within the release that clear an alert.
        urgent, urgent_margins: an alert is `soon` once its confirming days are this large a rise, in degrees and in
            default margins. A smaller one is `plan`.
    """

    spread_factor: float = 1.4
    confirm_share: float = 0.6
    watch_share: float = 0.8
    release_share: float = 0.5
    agreement_share: float = 0.7
    fall_margins: float = 3.0
    usual_weather: float = 4.0
    weather_factor: float = 2.0
    shared_weather_factor: float = 0.5
    clear_spreads: float = 3.0
    noisy: float = 1.5
    noisy_exponent: float = 0.6
    noisy_days: int = 3
    calm_days: int = 7
    urgent: float = 3.0
    urgent_margins: float = 2.0


TWINS = TwinParameters()


class Standing(NamedTuple):
    """A sensor on an assessed day.

    Attributes:
        lead: the reference with the least spread.
        others: those that were measured too, by name.
        doubt: what odd weather adds to a margin.
        residuals: today's against the lead, in each band of load.
    """

    lead: Reference
    name: str
    others: Mapping[str, Reference]
    doubt: float
    residuals: np.ndarray


@dataclass
class TwinState:
    """All that is remembered of one sensor. `model` is always its stored fit.

    Attributes:
        references: the fields of each `Reference`, by name.
        first_day: no earlier day may be learned from. It follows the train part, or the last repair.
        learning_days: running days that are left of learning the levels after a repair.
        held: the trend went beyond the default threshold and has not come back, so nothing is learned.
        since: the day on which the open alert was raised.
        calm_days: assessed days in a row on which its trend was back within the release.
        usual_air: the ambient temperature of the days that the levels were learned from.
    """

    references: dict[str, dict[str, Any]] = field(default_factory=dict)
    first_day: int = 0
    learning_days: int = 0
    held: bool = False
    since: int | None = None
    calm_days: int = 0
    usual_air: float | None = None

    @classmethod
    def start(cls, model: Mapping[str, Any], day: Day, rules: Rules) -> "TwinState":
        """On the first day after the train part, or on that of a repair."""
        is_trained, bands = not day.repaired and not model["repaired"], len(day["hours"])
        spreads = {name: twin["fit"]["spread"] for name, twin in model["twins"].items()}
        spreads |= {SISTERS: next(iter(spreads.values())), ALONE: model["alone"]["spread"]}
        references = {name: vars(Reference.start(spread, bands, is_trained)) for name, spread in spreads.items()}
        first_day = day.number + day.repaired
        return cls(references, first_day, 0 if is_trained else rules.relearn_days, usual_air=model["air"])

    def follow(self, model: Mapping[str, Any], day: Day, rules: Rules) -> Standing | None:
        """Take in a day with enough running time. None while levels are learned, or if no twin has a value."""
        hours, measured, references = day["hours"].tolist(), {}, {}
        # By then, a day is known to have begun no fault.
        earlier = day.row - TRACKING.delay_days
        earlier_h = day.columns["hours"][earlier].tolist()
        learns = not self.held and day.number - TRACKING.delay_days >= self.first_day and any(earlier_h)
        for index, (name, fields) in enumerate(self.references.items()):
            references[name] = reference = Reference(**fields)
            if (column := day.columns.get(_column(name, index))) is None:
                continue
            if self.learning_days:
                reference.learn(column[day.row].tolist(), hours, None)
                continue
            reach = margin(reference, model, DEFAULTS)
            if learns:
                reference.learn(column[earlier].tolist(), earlier_h, reach)
            if reference.follow(column[day.row].tolist(), hours, reach, rules.confirm_days + TWINS.noisy_days):
                measured[name] = reference
        self.references = {name: vars(reference) for name, reference in references.items()}
        if self.learning_days:
            self._learn_air(float(day["air"]), 1 / (rules.relearn_days - self.learning_days + 1))
        elif learns:
            self._learn_air(float(day.columns["air"][earlier]), 1 - TRACKING.level_memory)
        self.learning_days = max(self.learning_days - 1, 0)
        if not measured.keys() - {ALONE}:
            return None
        name = min((name for name in measured if name != ALONE), key=lambda name: measured[name].spread)
        twin = model["twins"].get(name) or next(iter(model["twins"].values()))
        factor = TWINS.shared_weather_factor if SISTERS in measured else TWINS.weather_factor
        doubt = factor * max([0.0, *(gain * off for gain in twin["exposure"] for off in self._unusual_air(day))])
        return Standing(measured.pop(name), name, measured, doubt, day[_column(name, list(references).index(name))])

    def _learn_air(self, air: float, weight: float) -> None:
        if not math.isnan(air):
            self.usual_air = air if self.usual_air is None else self.usual_air + weight * (air - self.usual_air)

    def _unusual_air(self, day: Day) -> list[float]:
        """How far beyond the usual the air was yesterday and today, which make most of the trend."""
        if self.usual_air is None:
            return []
        offs = (day.columns["air"][day.row - 1 : day.row + 1] - self.usual_air).tolist()
        return [off - math.copysign(TWINS.usual_weather, off) for off in offs if abs(off) > TWINS.usual_weather]

    def judge(
        self, model: Mapping[str, Any], today: Standing, day: int, rules: Rules, parameters: TwinParameters = TWINS
    ) -> Finding:
        """The finding of an assessed day."""
        trend, default = today.lead.trend, margin(today.lead, model, DEFAULTS)
        release = parameters.release_share * default
        threshold = max(margin(today.lead, model, rules), release) + today.doubt
        agree = all(
            math.copysign(1, trend) * other.trend > parameters.agreement_share * abs(trend) - other.spread
            for name, other in today.others.items()
            if name != ALONE
        )
        self.held = trend > release if self.held else agree and trend > default + today.doubt
        self.calm_days = self.calm_days + 1 if self.since is not None and trend < release else 0
        if self.calm_days >= parameters.calm_days:
            self.since, self.calm_days = None, 0
        needed = rules.confirm_days + parameters.noisy_days * (default > parameters.noisy * model["degree"])
        least = min(today.lead.recent[-needed:]) if len(today.lead.recent) >= needed else 0.0
        if self.since is None and agree and trend > threshold and least > parameters.confirm_share * threshold:
            self.since = day
        twins = [name for name in (today.name, *today.others) if name in model["twins"]]
        # With one twin, a fall is that twin's rise, and is found there.
        has_fallen = rules.falls and len(twins) > 1 and trend < -parameters.fall_margins * threshold
        if self.since is None and not (agree and (has_fallen or trend > parameters.watch_share * threshold)):
            return Finding("normal", trend, threshold)
        if self.calm_days:
            finding = Finding(
                "watch", reason="back in line with its twins", cause="over", sensor=model["sensor"]["name"]
            )
        else:
            finding = _explained(model, today, twins, parameters)
        finding.value, finding.threshold = trend, threshold
        if self.since is None:
            finding.severity = min(abs(trend) / threshold, 1.0)
        else:
            urgent = max(parameters.urgent * model["degree"], parameters.urgent_margins * default)
            finding.status = "alert"
            finding.urgency = "soon" if finding.cause == "above_twins" and least >= urgent else "plan"
        return finding


DEFAULTS = Rules()


def margin(reference: Reference, model: Mapping[str, Any], rules: Rules, parameters: TwinParameters = TWINS) -> float:
    """How far the trend against a reference may rise in usual weather."""
    usual = DEFAULTS.threshold * parameters.spread_factor * reference.spread
    if usual > (noisy := parameters.noisy * model["degree"]):
        usual = noisy * (usual / noisy) ** parameters.noisy_exponent
    return float(max(usual * rules.threshold / DEFAULTS.threshold, rules.min_threshold * model["degree"]))


def _column(reference: str, index: int) -> str:
    return reference if reference in (SISTERS, ALONE) else f"twin_{index}"


def _explained(model: Mapping[str, Any], today: Standing, twins: list[str], parameters: TwinParameters) -> Finding:
    """Which sensor moved, and what speaks for and against a real fault."""
    name, trend, alone = model["sensor"]["name"], today.lead.trend, today.others.get(ALONE)
    twins = twins or list(model["twins"])[:1]
    against, speaks_for, speaks_against = " and ".join(twins), [], []
    sensor, cause = name, "above_twins" if trend > 0 else "below_twins"
    reason = f"{'above' if trend > 0 else 'below'} {against} at like load"
    if len(twins) > 1:
        speaks_for.append(f"{against} both say that {name} is the one that moved")
    elif alone is None or abs(trend) < parameters.clear_spreads * alone.spread:
        speaks_against.append(f"with one twin, a fall of {against} would look the same")
    elif alone.trend < (1 - parameters.agreement_share) * trend:
        sensor, cause, reason = against, "twin_fell", f"{against} has fallen below it at like load"
    else:
        speaks_for.append(f"{name} is also above what load and weather explain")
    if cause != "above_twins":
        speaks_against.append("a fall is more often a loose sensor, or a service that no one logged, than damage")
    if SISTERS in (today.name, *today.others):
        speaks_for.append("the sister turbines do not show it")
    by_load = np.round(today.residuals - today.lead.level, 3)
    details = {"sensor_checked": True, "for": speaks_for, "against": speaks_against, "by_load": by_load}
    return Finding("watch", reason=reason, cause=cause, sensor=sensor, details=details)

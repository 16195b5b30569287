"""`drift`: a signal has moved from what the turbine's own past and its sisters lead one to expect."""

from collections.abc import Sequence

from windsift.monitoring.alarms.findings import Finding, Signal
from windsift.monitoring.detectors.base import Columns, Day, State
from windsift.monitoring.detectors.residual import ResidualDetector, standing_of, unassessed
from windsift.monitoring.detectors.standings import Residual, Standing
from windsift.monitoring.normality.evidence import WEATHER
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.sensors import Check
from windsift.monitoring.signals.setup import Setup

AGREEING = 0.3
"""The share of a trend that must show without the sisters too. Else it is they who have moved."""

ODD_AIR = 5.0
"""The degrees by which an ambient sensor must differ from the sisters' to be at fault."""

_CHECKS = [check.name.lower() for check in Check]


class Drift(ResidualDetector):
    """Judges with the sisters on days that have some, and else alone. It gives `health` its figures."""

    name = "drift"
    version = 3

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """All that are watched, and the ambient sensor, which is held against the sisters'."""
        return [*super().signals(setup), *([Signal(WEATHER, setup.roles.ambient)] if setup.roles.ambient else [])]

    def residuals(self, signal: Signal, model: Model, columns: Columns) -> Sequence[Residual]:
        return [Residual(signal, model, columns, name, model.spread, name == "own") for name in ("own", "with_sisters")]

    def assess(self, signal: Signal, model: Model, day: Day, state: State) -> Finding | None:
        if "air" in day.columns:
            if not abs(air := float(day["air"])) > ODD_AIR:
                return None
            reason = f"reads {abs(air):.0f} degrees {'above' if air > 0 else 'below'} its sisters' sensors"
            return Finding("sensor_fault", air, ODD_AIR, reason, "unlike_sisters", severity=0.0, sensor=signal.name)
        alone, together = standing_of(day, "own"), standing_of(day, "with_sisters")
        has_sisters, alarm = together.is_known, state.setdefault("alarm", {})
        standing, residual = (together, "with_sisters") if has_sisters else (alone, "own")
        if not alone.is_known:
            finding = unassessed(signal, model, day, alarm)
        else:
            if not has_sisters and alarm.get("with_sisters") and not day.repaired:
                # The threshold is wider alone, so a day without the sisters can't clear what they showed.
                standing = standing._replace(above=alarm["with_sisters"][0], below=alarm["with_sisters"][1])
            agreed = alone.trend * standing.trend >= AGREEING * standing.trend**2
            finding = self.judge(signal, model, day, alarm, standing, residual, "its expected value", agreed)
            if has_sisters and finding.alert_since is not None:
                alarm["with_sisters"] = [together.above, together.below]
            if finding.cause in ("above", "below") and day["shared"]:
                finding.cause, finding.reason = "shared", f"{finding.reason}, as on most of its sisters"
        finding.figures = _figures(model, day, standing, residual, alone)
        return finding


def _figures(model: Model, day: Day, standing: Standing, residual: str, alone: Standing) -> dict[str, object]:
    actual, check = float(day["actual"]), day["check"]
    figures: dict[str, object] = {
        "actual": actual,
        "running_h": float(day["running_h"]),
        "sensor_check": _CHECKS[check] if check or actual == actual else None,
        "model_id": model.model_id,
        "kind": model.kind,
        "previous_level": standing.previous_level,
    }
    if alone.is_known:
        hours, level = day[f"{residual}_h"].tolist(), standing.level
        figures |= {
            "expected": actual - standing.deviation,
            "deviation": standing.deviation,
            "own_deviation": alone.deviation + alone.level,
            "trend": standing.trend,
            "threshold": standing.above,
            "margin": standing.above,
            "limit": standing.limit,
            "level": level,
            "spread": standing.spread,
            "sisters": 0 if residual == "own" else int(day["sisters"]),
            "compared_h": sum(hours),
            "deviation_by_load": [float(day["rest"]), *[mean - level for mean in day[residual].tolist()]],
            "hours_by_load": [float(day["rest_h"]), *hours],
        }
    return figures

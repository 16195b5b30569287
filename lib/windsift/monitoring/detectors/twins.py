"""`twins`: a sensor has left those that it moves with, such as one phase the two others."""

from collections import Counter
from collections.abc import Sequence

from windsift.core.text import listed
from windsift.monitoring.alarms.findings import Finding, Signal
from windsift.monitoring.detectors.base import Columns, Day, NotApplicable, State
from windsift.monitoring.detectors.residual import ResidualDetector, standing_of, unassessed
from windsift.monitoring.detectors.standings import Residual
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.catalogue import OTHER
from windsift.monitoring.signals.setup import Setup


class Twins(ResidualDetector):
    """Needs no sisters, and is blind to a change of all the twins."""

    name = "twins"
    version = 3

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """Those that are not alone in their subsystem. Each turbine's train part tells which have twins."""
        counts = Counter(subsystem for subsystem, _ in setup.watched if subsystem != OTHER)
        if signals := [signal for signal in super().signals(setup) if counts[signal.subsystem] > 1]:
            return signals
        raise NotApplicable("no subsystem has two sensors")

    def residuals(self, signal: Signal, model: Model, columns: Columns) -> Sequence[Residual]:
        return [Residual(signal, model, columns, "twin", model.twin_spread)] if model.twins else []

    def assess(self, signal: Signal, model: Model, day: Day, state: State) -> Finding | None:
        if not model.twins:
            return None
        standing = standing_of(day, "twin")
        alarm = state.setdefault("alarm", {})
        if not standing.is_known:
            return unassessed(signal, model, day, alarm)
        # Of two sensors that have parted, the one that moved is further from its own expected value.
        agreed = len(model.twins) > 1 or standing.trend * float(day["blame"]) > 0
        than = f"what {listed(model.twins)} would imply"
        finding = self.judge(signal, model, day, alarm, standing, "twin", than, agreed)
        finding.figures = {"twin_deviation": standing.deviation}
        finding.details = None if finding.status == "normal" else {"twins": model.twins}
        return finding

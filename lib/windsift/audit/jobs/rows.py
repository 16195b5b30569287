"""One audited case, as rows of the audit's tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from windsift.audit.methods import pictures
from windsift.audit.methods.comparison import Case, Comparison, Fit, Loss, compare, loss_of, share
from windsift.audit.methods.preselection import Inputs
from windsift.audit.methods.verdict import NONE, SUGGESTED, Evidence
from windsift.audit.tables import AUDIT_FITS, AUDIT_HISTOGRAMS, AUDIT_POINTS, FILTER_AUDIT, OUTLIERS
from windsift.core.filters import STATISTICAL_FILTERS, Bounds
from windsift.engine.messages import Rows

Row = dict[str, Any]
IMPOSSIBLE_EXAMPLES = 5


class Filter(NamedTuple):
    """A filter on one case: each variable's fixed bounds, and which train values it takes."""

    bounds: Bounds
    flagged: np.ndarray

    def bounds_of(self, column: int) -> list[float | None]:
        ends = np.array([self.bounds.low, self.bounds.high])[:, column]
        return [float(end) if np.isfinite(end) else None for end in ends]


@dataclass(frozen=True)
class AuditedCase:
    """`variables` are the target and then its inputs; `time` is that of the train registers."""

    key: Row
    variables: tuple[str, ...]
    inputs: Inputs
    time: np.ndarray
    case: Case
    filters: dict[str, Filter]
    fits: dict[str, Fit]

    def rows(self, seed: int) -> Iterator[Rows]:
        # The suggested ranges inform the verdict, but are no filter of the user's until they are pasted.
        names = [name for name in self.filters if name != SUGGESTED]
        removing = [name for name in names if name != NONE]
        yield Rows(FILTER_AUDIT, [self._figures(name) for name in names])
        yield Rows(OUTLIERS, self._outliers(removing))
        yield Rows(AUDIT_HISTOGRAMS, [self._histogram()])
        yield Rows(AUDIT_FITS, [row for name in names for row in self._fit_samples(name, seed)])
        yield Rows(AUDIT_POINTS, [row for name in removing for row in self._point_samples(name, seed)])

    def evidence(self) -> dict[str, Evidence]:
        impossible = self.filters[SUGGESTED].flagged
        return {
            name: Evidence.of(
                *self._results[name],
                fitted=self.fits[name].model is not None,
                impossible_left=int(np.count_nonzero(impossible & ~found.flagged)),
                impossible_test_rows=int(np.count_nonzero(~self.case.test_possible)),
            )
            for name, found in self.filters.items()
        }

    def unfiltered(self, name: str) -> list[str]:
        """The variables that a statistical filter left alone."""
        idle = np.isinf(self.filters[name].bounds.low) & (name in STATISTICAL_FILTERS)
        return [self.variables[column] for column in np.flatnonzero(idle)]

    @cached_property
    def _results(self) -> dict[str, tuple[Loss, Comparison]]:
        return {
            name: (loss_of(self.case, found.flagged), compare(self.case, self.fits[name], self.fits[NONE]))
            for name, found in self.filters.items()
        }

    @cached_property
    def _fault(self) -> np.ndarray:
        return self.case.states > 0

    @cached_property
    def _states_known(self) -> bool:
        return bool((self.case.states >= 0).any())

    def _figures(self, name: str) -> Row:
        fit, (loss, comparison) = self.fits[name], self._results[name]
        low, high = self.filters[name].bounds_of(0)
        return self.key | {
            "filter": name,
            "inputs": list(self.inputs.names),
            "input_rule": self.inputs.rule,
            "input_p_values": list(self.inputs.p_values) or None,
            "components": fit.model and fit.model.components,
            "train_rows": fit.rows,
            "test_rows": len(self.case.test),
            "mse_train": fit.train and fit.train.mse,
            "mse_test": fit.test and fit.test.mse,
            "mse_ratio": comparison.ratio,
            "mse_ratio_low": comparison.low,
            "mse_ratio_high": comparison.high,
            "impossible_test_rows": np.count_nonzero(~self.case.test_possible),
            "mse_ratio_possible": comparison.ratio_possible,
            "angle_train": fit.train and fit.train.angle,
            "angle_test": fit.test and fit.test.angle,
            "values_removed_share": share(loss.values_lost, loss.values),
            "registers_removed_share": share(loss.registers_lost, loss.registers),
            "fault_registers": loss.faults if self._states_known else None,
            "faults_lost_share": share(loss.faults_lost, loss.faults),
            "prefailure_registers": loss.prefailure,
            "prefailure_lost_share": share(loss.prefailure_lost, loss.prefailure),
            "target_low": low,
            "target_high": high,
            "unfiltered": self.unfiltered(name),
        }

    def _outliers(self, names: list[str]) -> Row:
        """Built without a Python object per row: Hampel takes a third of the target's values."""
        taken = np.array([self.filters[name].flagged[:, 0] for name in names]).T
        at = np.flatnonzero(taken.any(axis=1))
        offsets = np.append(0, np.cumsum(taken[at].sum(axis=1))).astype(np.int32)
        states = self.case.states[at]
        return {
            "turbine": self.key["turbine"],
            "subsystem": self.key["subsystem"],
            "variable": self.key["target"],
            "time": self.time[at],
            "value": self.case.train[at, 0],
            "filters": pa.ListArray.from_arrays(offsets, pa.array(names).take(np.nonzero(taken[at])[1])),
            "state": pa.array(states, mask=states < 0),
        }

    def _histogram(self) -> Row:
        found = pictures.histogram(self.case.train[:, 0], self._fault, ~self.filters[SUGGESTED].flagged[:, 0])
        return self.key | found._asdict() | ({} if self._states_known else {"fault_counts": None})

    def _fit_samples(self, name: str, seed: int) -> Iterator[Row]:
        for part, score in (("train", self.fits[name].train), ("test", self.fits[name].test)):
            if score is not None:
                at = pictures.sample(len(score.real), pictures.FIT_POINTS, seed)
                points = {"real": score.real[at], "estimated": score.estimated[at]}
                yield (
                    self.key
                    | points
                    | {"filter": name, "part": part, "slope": score.slope, "intercept": score.intercept}
                )

    def _point_samples(self, name: str, seed: int) -> Iterator[Row]:
        found = self.filters[name]
        for rank, column in enumerate(pictures.most_flagged(found.flagged, self._fault), start=1):
            values, (low, high) = self.case.train[:, column], found.bounds_of(column)
            about = {"filter": name, "rank": rank, "variable": self.variables[column], "low": low, "high": high}
            for point_class, rows in pictures.point_classes(values, found.flagged[:, column], self._fault).items():
                at = rows[pictures.sample(len(rows), pictures.CLASS_POINTS, seed)]
                points = {
                    "point_class": point_class,
                    "registers": len(rows),
                    "times": self.time[at],
                    "values": values[at],
                }
                yield self.key | about | points


def suggested_range_row(bounds: Bounds, train: np.ndarray, test: np.ndarray) -> Row:
    """A variable's suggested limits, and what they would remove."""
    train, test = train[np.isfinite(train)], test[np.isfinite(test)]
    outside = bounds.excludes(train)
    values, counts = np.unique(train[outside], return_counts=True)
    possible = train[~outside]
    return {
        "min": bounds.low,
        "max": bounds.high,
        "possible_min": possible.min() if len(possible) else None,
        "possible_max": possible.max() if len(possible) else None,
        "impossible": values[np.argsort(-counts, kind="stable")[:IMPOSSIBLE_EXAMPLES]],
        "removed_train": np.count_nonzero(outside),
        "removed_test": np.count_nonzero(bounds.excludes(test)),
    }

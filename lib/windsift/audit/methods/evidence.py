"""One filter's results, pooled over the turbines and targets of a subsystem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from windsift.audit.methods.comparison import Comparison, Loss, share
from windsift.audit.methods.resampling import RESAMPLES, ratio_interval

HELPS, HARMS, MIXED, NEGLIGIBLE = "helps", "harms", "mixed", "negligible"
NOISE, IDLE, UNKNOWN = "within noise", "removes nothing", "unknown"

# A change in the test error matters from this share on, however sure it is.
MATERIAL_CHANGE = 0.02
# A statistical filter has to earn its risk: it may take at most this share of the faults.
AFFORDABLE_LOSS = 0.10
# A large fleet's mean would hide that one turbine's failure is thrown away whole. A handful of registers says little.
AFFORDABLE_LOSS_IN_A_CASE = 0.25
MIN_FAULT_REGISTERS = 10


class Driver(NamedTuple):
    """The turbine that a mean ratio is due to, and the ratio without it."""

    turbine: str
    ratio: float


@dataclass(frozen=True)
class Evidence:
    """A case is one target on one turbine. The arrays have a row per case.

    Attributes:
        losses: the fields of `Loss`.
        log_ratios: the log of the test error over that with no filter. NaN if there is none.
        resampled: the same in each resample of the test days. NaN with too few days.
        unfitted: whether the filter left too few rows for a model.
        impossible: how many impossible train values the filter kept, and how many test rows have one.
    """

    turbines: np.ndarray
    losses: np.ndarray
    log_ratios: np.ndarray
    resampled: np.ndarray
    unfitted: np.ndarray
    impossible: np.ndarray

    @classmethod
    def of(
        cls,
        turbine: str,
        loss: Loss,
        comparison: Comparison,
        fitted: bool,
        impossible_left: int,
        impossible_test_rows: int,
    ) -> Self:
        """That of one case."""
        log_ratio = np.log(comparison.ratio_possible) if 0 < comparison.ratio_possible < np.inf else np.nan
        impossible = impossible_left, impossible_test_rows
        return cls(
            *(
                np.array([one])
                for one in (turbine, loss, log_ratio, comparison.resampled_possible, not fitted, impossible)
            )
        )

    @classmethod
    def pooled(cls, parts: Sequence["Evidence"]) -> Self:
        """That of all their cases."""
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))

    @cached_property
    def loss(self) -> Loss:
        """The cases' sums. A register counts once for each target."""
        return Loss(*self.losses.sum(axis=0).tolist())

    @cached_property
    def cases(self) -> int:
        """How many cases have a ratio."""
        return int(np.isfinite(self.log_ratios).sum())

    @property
    def raised(self) -> int:
        """In how many the error rose."""
        return int((self.log_ratios > 1e-9).sum())

    @property
    def lowered(self) -> int:
        """In how many it fell."""
        return int((self.log_ratios < -1e-9).sum())

    @property
    def impossible_left(self) -> int:
        """Impossible train values that the filter kept."""
        return int(self.impossible[:, 0].sum())

    @property
    def ratio(self) -> float:
        """The geometric mean: halving one model's error makes up for doubling another's."""
        return _geometric_mean(self.log_ratios)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `ratio`."""
        return self.interval_against(None)

    def interval_against(self, other: "Evidence | None") -> tuple[float, float]:
        """The 95% interval of this filter's error over another's, on the same days. NaN unless most cases have one."""
        if 2 * (np.isfinite(self.log_ratios) & np.isfinite(self.resampled).all(axis=1)).sum() <= self.cases:
            return np.nan, np.nan
        return ratio_interval(self._mean_resampled() - (other._mean_resampled() if other else 0.0))

    @property
    def driver(self) -> Driver | None:
        """The turbine without which the mean would be under half as far from 1, and no longer matter that way."""
        names, number = np.unique(self.turbines[rated := np.isfinite(self.log_ratios)], return_inverse=True)
        if len(names) < 2:
            return None
        logs, sign = self.log_ratios[rated], np.sign(np.log(self.ratio))
        others = (logs.sum() - np.bincount(number, logs)) / (len(logs) - np.bincount(number))
        at = int(np.argmin(sign * others))
        is_driven = sign * others[at] < min(np.log1p(MATERIAL_CHANGE), abs(logs.mean()) / 2)
        return Driver(str(names[at]), float(np.exp(others[at]))) if is_driven else None

    @cached_property
    def effect(self) -> str:
        """`HELPS` or `HARMS` only if the change is beyond noise, matters, and is not the work of a few cases."""
        low, high = self.interval
        if not self.loss.values_lost:
            return IDLE
        if np.isnan(low):
            return UNKNOWN
        if low <= 1 <= high:
            return NOISE
        if abs(self.ratio - 1) < MATERIAL_CHANGE:
            return NEGLIGIBLE
        along, against = (self.raised, self.lowered) if self.ratio > 1 else (self.lowered, self.raised)
        return MIXED if against >= along or self.driver else HARMS if self.ratio > 1 else HELPS

    @property
    def has_faults(self) -> bool:
        """Whether the train part holds anything that a model is meant to find."""
        return bool(self.loss.faults or self.loss.prefailure)

    @property
    def worst_loss(self) -> float:
        """The largest share of faults that the filter took in any one case."""
        each = [Loss(*row) for row in self.losses.tolist()]
        parts = [(one.faults_lost, one.faults) for one in each] + [
            (one.prefailure_lost, one.prefailure) for one in each
        ]
        return max((lost / total for lost, total in parts if total >= MIN_FAULT_REGISTERS), default=0.0)

    @property
    def is_affordable(self) -> bool:
        """Whether it was tried on faults, and left nearly all of them."""
        return self.has_faults and self.cost[0] <= AFFORDABLE_LOSS and self.worst_loss <= AFFORDABLE_LOSS_IN_A_CASE

    @property
    def cost(self) -> tuple[float, str]:
        """The share of what a model is meant to find that the filter takes; with no log or logbook, of everything.

        With several targets it is their mean share. A turbine's registers are counted once.
        """
        loss, first_cases = self.loss, np.unique(self.turbines, return_index=True)[1]
        faults = Loss(*self.losses[first_cases].sum(axis=0).tolist()).faults
        known = [
            (lost / total, what)
            for lost, total, what in (
                (loss.faults_lost, loss.faults, f"the {faults:,} fault registers"),
                (loss.prefailure_lost, loss.prefailure, "the registers in the two weeks before a failure"),
            )
            if total
        ]
        return max(known) if known else (share(loss.registers_lost, loss.registers), "the train registers")

    def _mean_resampled(self) -> np.ndarray:
        """A case with too few days to resample still counts towards the mean, so the interval stays around it."""
        filled = np.where(np.isfinite(self.resampled), self.resampled, self.log_ratios[:, None])
        return filled[np.isfinite(self.log_ratios)].mean(axis=0) if self.cases else np.zeros(RESAMPLES)


def _geometric_mean(logs: np.ndarray) -> float:
    return float(np.exp(share(np.nansum(logs), np.isfinite(logs).sum())))

"""Which filter a subsystem should use, if any, and why, from the audits of all its turbines and targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windsift.audit.methods.comparison import Comparison, Loss, share
from windsift.audit.methods.resampling import MIN_DAYS, RESAMPLES, ratio_interval
from windsift.core.filters import STATISTICAL_FILTERS
from windsift.core.text import percent

NONE, RANGE, SUGGESTED = "none", "range", "suggested"
HELPS, HARMS, NOISE, IDLE, UNKNOWN = "helps", "harms", "within noise", "removes nothing", "unknown"

# A statistical filter has to earn its risk: at least this much less error, for at most this share of the faults.
WORTHWHILE_GAIN = 0.02
AFFORDABLE_LOSS = 0.10
# A large fleet's mean would hide that one turbine's failure is thrown away whole. A handful of registers says little.
AFFORDABLE_LOSS_IN_A_CASE = 0.25
MIN_FAULT_REGISTERS = 10

NAMES = {
    "esd": "ESD",
    "quantile": "the quantile filter",
    "hampel": "Hampel",
    "hampel3": "Hampel with n = 3",
    RANGE: "the range filter",
    SUGGESTED: "filtering by the suggested ranges",
}


@dataclass(frozen=True)
class Evidence:
    """One filter's results, summed over cases. Sums merge, so no turbine's rows need leave its executor."""

    loss: Loss
    cases: int  # with a ratio
    unfitted: int  # in which the filter left too few rows for a model
    log_ratio: float
    resampled_cases: int
    resampled: np.ndarray
    impossible_left: int  # impossible train values that the filter kept
    impossible_test_rows: int
    worst_loss: float  # the largest share of faults that it took in any one case

    @classmethod
    def of(
        cls, loss: Loss, comparison: Comparison, fitted: bool, impossible_left: int, impossible_test_rows: int
    ) -> Self:
        rated = bool(0 < comparison.ratio_possible < np.inf)
        drawn = rated and bool(np.isfinite(comparison.resampled_possible).all())
        log_ratio = float(np.log(comparison.ratio_possible)) if rated else 0.0
        # A case with too few days to resample still counts towards the mean, so the interval stays around that mean.
        resampled = comparison.resampled_possible if drawn else np.full(RESAMPLES, log_ratio)
        parts = ((loss.faults_lost, loss.faults), (loss.prefailure_lost, loss.prefailure))
        worst = max((lost / total for lost, total in parts if total >= MIN_FAULT_REGISTERS), default=0.0)
        counts = (impossible_left, impossible_test_rows, worst)
        return cls(loss, int(rated), int(not fitted), log_ratio, int(drawn), resampled.astype(np.float32), *counts)

    def __add__(self, other: "Evidence") -> "Evidence":
        loss = Loss(*(ours + theirs for ours, theirs in zip(self.loss, other.loss, strict=True)))
        rest = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "loss"}
        rest["worst_loss"] = max(self.worst_loss, other.worst_loss)
        return Evidence(loss, **rest)

    @property
    def ratio(self) -> float:
        """The geometric mean: halving one model's error makes up for doubling another's."""
        return float(np.exp(share(self.log_ratio, self.cases)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.interval_against(None)

    def interval_against(self, other: "Evidence | None") -> tuple[float, float]:
        """The 95% interval of this filter's error over another's, on the same days. NaN unless most cases have one."""
        if 2 * self.resampled_cases <= self.cases:
            return np.nan, np.nan
        baseline = other.resampled / other.cases if other and other.cases else 0.0
        return ratio_interval(self.resampled.astype(float) / self.cases - baseline)

    @property
    def effect(self) -> str:
        low, high = self.interval
        if not self.loss.values_lost:
            return IDLE
        if np.isnan(low):
            return UNKNOWN
        return HARMS if low > 1 else HELPS if high < 1 else NOISE

    @property
    def has_faults(self) -> bool:
        """Whether the train part holds anything that a model is meant to find."""
        return bool(self.loss.faults or self.loss.prefailure)

    @property
    def is_affordable(self) -> bool:
        return self.has_faults and self.cost[0] <= AFFORDABLE_LOSS and self.worst_loss <= AFFORDABLE_LOSS_IN_A_CASE

    @property
    def cost(self) -> tuple[float, str]:
        """The share of what a model is meant to find that the filter takes; with no log or logbook, of everything."""
        loss = self.loss
        known = [
            (lost / total, what)
            for lost, total, what in (
                (loss.faults_lost, loss.faults, f"the {loss.faults:,} fault registers"),
                (loss.prefailure_lost, loss.prefailure, "the registers in the two weeks before a failure"),
            )
            if total
        ]
        return max(known) if known else (share(loss.registers_lost, loss.registers), "the train registers")


class Verdict(NamedTuple):
    """`choice` is a filter's name, or None if the data can't say. `brief` is `text` in one line."""

    choice: str | None
    text: str
    brief: str


def finding(name: str, evidence: Evidence) -> str:
    """What one filter does, in a sentence."""
    subject = NAMES[name][0].upper() + NAMES[name][1:]
    if evidence.effect == IDLE:
        return f"{subject} removes nothing."
    cost, what = evidence.cost
    unfitted = f" In {_count(evidence.unfitted, 'case')} it leaves too few rows to fit." if evidence.unfitted else ""
    hidden = cost <= AFFORDABLE_LOSS and evidence.worst_loss > AFFORDABLE_LOSS_IN_A_CASE
    worst = f", but {percent(evidence.worst_loss)} of one turbine's faults" if hidden else ""
    return f"{subject} {_change(evidence)}, and takes {percent(cost)} of {what}{worst}.{unfitted}"


def decide(evidence: Mapping[str, Evidence]) -> Verdict:
    """Ranges if anything is impossible, else no filter; a statistical filter only if it clearly beats that, cheaply."""
    plain, advice = _plain_choice(evidence)
    if not evidence[NONE].cases:
        lack = "There are too few test rows to compare the filters."
        if plain == NONE:
            return Verdict(None, lack, "no verdict, for lack of test rows")
        return Verdict(plain, f"{advice} {lack}", _brief(plain, evidence))
    statistical = {name: evidence[name] for name in STATISTICAL_FILTERS}
    better = [name for name, e in statistical.items() if _beats(e, evidence[plain])]
    affordable = [name for name in better if statistical[name].is_affordable]
    if affordable:
        choice = min(affordable, key=lambda name: statistical[name].ratio)
        sentences = [f"Use {NAMES[choice]}.", finding(choice, evidence[choice])]
        if plain != NONE:
            sentences.append(f"That is better than {NAMES[plain]}, beyond noise.")
    else:
        choice, sentences = plain, [advice, *_why_not(statistical, better, plain)]
    return Verdict(choice, " ".join([*sentences, *_caveats(evidence, choice)]), _brief(choice, evidence))


def _brief(choice: str, evidence: Mapping[str, Evidence]) -> str:
    advice = {
        NONE: "use no filter",
        RANGE: "use your ranges",
        SUGGESTED: "it has impossible values, so use the report's suggested ranges",
    }.get(choice, f"use {choice}")
    if choice not in STATISTICAL_FILTERS and any(
        _beats(evidence[name], evidence[choice]) for name in STATISTICAL_FILTERS
    ):
        advice += " (those that help take faults)" if evidence[NONE].has_faults else " (no fault to try the filters on)"
    remarks = {NOISE: " (within noise)", UNKNOWN: " (noise unknown)"}
    ratios = [
        f"{name} {_figure(evidence[name].ratio)}{remarks.get(evidence[name].effect, '')}"
        for name in STATISTICAL_FILTERS
        if evidence[name].cases
    ]
    return f"{advice}. Test error against no filter: {', '.join(ratios)}" if ratios else advice


def _plain_choice(evidence: Mapping[str, Evidence]) -> tuple[str, str]:
    own = evidence.get(RANGE)
    if not evidence[NONE].impossible_left:
        if own and _beats(own, evidence[NONE]) and not _too_tight(evidence):
            return RANGE, f"Use your ranges, and no statistical filter. {finding(RANGE, own)}"
        return NONE, "Use no filter."
    found = "The train part holds physically impossible values."
    if own and not own.impossible_left and not _too_tight(evidence):
        return RANGE, f"Use your ranges, and no statistical filter. {found} {finding(RANGE, own)}"
    return (
        SUGGESTED,
        f"Use the suggested ranges, and no statistical filter. {found} {finding(SUGGESTED, evidence[SUGGESTED])}",
    )


def _too_tight(evidence: Mapping[str, Evidence]) -> bool:
    own, suggested = evidence[RANGE], evidence[SUGGESTED]
    costs_faults = own.cost[0] - suggested.cost[0] > AFFORDABLE_LOSS
    return bool(costs_faults or own.interval_against(suggested)[0] > 1 + WORTHWHILE_GAIN)


def _beats(evidence: Evidence, plain: Evidence) -> bool:
    gains = evidence.ratio <= plain.ratio * (1 - WORTHWHILE_GAIN)
    return bool(not evidence.unfitted and gains and evidence.interval_against(plain)[1] < 1)


def _why_not(statistical: Mapping[str, Evidence], better: list[str], plain: str) -> list[str]:
    if better:
        best = min(better, key=lambda name: statistical[name].ratio)
        risk = "That is too much to lose." if statistical[best].has_faults else "It can't be shown to be safe."
        return [finding(best, statistical[best]), risk]
    rated = {name: e for name, e in statistical.items() if e.cases and e.effect != IDLE}
    if not rated:
        return ["No statistical filter removes anything and leaves enough rows to fit."]
    if plain != NONE:
        return ["No statistical filter does clearly better."]
    ranked = sorted(rated, key=lambda name: rated[name].ratio)
    which = " that always leaves enough rows" if any(e.unfitted for e in rated.values()) else ""
    opening = f"No statistical filter{which} lowers the test error by {WORTHWHILE_GAIN:.0%} or more and beyond noise."
    return [opening, *(finding(name, rated[name]) for name in dict.fromkeys((ranked[0], ranked[-1])))]


def _caveats(evidence: Mapping[str, Evidence], choice: str) -> list[str]:
    unfiltered, caveats = evidence[NONE], []
    if RANGE in evidence and _too_tight(evidence):
        caveats.append(f"Your ranges are too tight. {finding(RANGE, evidence[RANGE])}")
    elif RANGE in evidence and choice == NONE:
        caveats.append(f"Your ranges can stay. {finding(RANGE, evidence[RANGE])}")
    elif RANGE in evidence and choice == SUGGESTED:
        caveats.append("Your own ranges let some of the impossible values through.")
    if not unfiltered.has_faults:
        caveats.append("The train part has no logged fault or failure, so what a filter takes of those is unknown.")
    if unfiltered.impossible_test_rows:
        caveats.append(
            "Test rows with impossible values are left out of this comparison; the suggested ranges find them."
        )
    return caveats


def _change(evidence: Evidence) -> str:
    if not evidence.cases:
        return "has no test error to compare"
    low, high = evidence.interval
    ratio = f"ratio {_figure(evidence.ratio)}"
    if evidence.effect == UNKNOWN:
        return f"changes the test error by an amount that under {MIN_DAYS} test days can't tell from noise ({ratio})"
    figures = f"({ratio}, 95% interval {_figure(low)} to {_figure(high)})"
    if evidence.effect == NOISE:
        return f"changes the test error only within noise {figures}"
    if evidence.ratio >= 3:
        return f"multiplies the test error {figures}"
    return (
        f"{'raises' if evidence.ratio > 1 else 'lowers'} the test error by {percent(abs(evidence.ratio - 1))} {figures}"
    )


def _figure(ratio: float) -> str:
    """Enough digits to tell it from 1, and from 0."""
    if ratio < 0.1:
        return f"{ratio:.2g}"
    return f"{ratio:,.{3 if abs(ratio - 1) < 0.01 else 2 if ratio < 10 else 0}f}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

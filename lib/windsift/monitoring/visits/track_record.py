"""The backtest's record in words, so that no one takes "normal" for a guarantee."""

from collections.abc import Mapping, Sequence
from typing import Any

CAUTION = '"Normal" is no guarantee'
# With fewer failures than this, the share that was warned of says next to nothing.
FEW_FAILURES = 20


def record_sentence(summary: Sequence[Mapping[str, Any]]) -> str:
    """From one farm's rows of `backtest_summary`."""
    rows = {row["method"]: row for row in summary if row["scale"] == 1}
    if not rows:
        return f"{CAUTION}: these alerts have no record yet. `windsift backtest` tests them against the logbook."
    real = rows["windsift"]
    period = f"from {real['first_day']} to {real['last_day']} ({real['turbine_years']:.1f} turbine-years)"
    if real["failures"] is None:
        raised = {0: "No alert was", 1: "One alert was"}.get(real["alerts"], f"{real['alerts']} alerts were")
        return f"{CAUTION}: there is no logbook to test the alerts against. {raised} raised {period}."
    false = f"{real['false_alerts_per_turbine_year']:.1f} false alerts per turbine-year"
    if undecided := real["undecided_alerts"]:
        false += f" ({undecided:.0f} more {'is' if undecided == 1 else 'are'} too recent to tell)"
    if not real["failures"]:
        return f"{CAUTION}: {period} the logbook has no failure to test the alerts on. There were {false}."
    lead = f", {real['median_lead_days']:.0f} days ahead in the median" if real["warned"] else ""
    fixed, few = rows["fixed_limit"], real["failures"] < FEW_FAILURES
    return (
        f"{CAUTION}: {period}, alerts warned of {real['warned']:.0f} of {real['failures']} logged failures{lead}, "
        f"with {false}. A fixed limit would have warned of {fixed['warned']:.0f}, with "
        f"{fixed['false_alerts_per_turbine_year']:.1f} false alerts per turbine-year. Alerts at random would have "
        f"warned of {rows['random']['warned']:.1f}." + (" So few failures make a rough guide." if few else "")
    )

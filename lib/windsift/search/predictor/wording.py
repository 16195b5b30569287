"""A row of `predictors` in words, for the job's summary and the report."""

from collections.abc import Mapping
from typing import Any

from windsift.core.text import counted


def verdict_in_words(row: Mapping[str, Any]) -> str:
    """What was found, or why nothing was. Only a predictor that held names its sensors."""
    if not row["deployed"]:
        verdict = "not tested" if row["held_out_episodes"] is None else "no early warning found"
        return f"{verdict}, so no predictor is deployed: {row['reason']}"
    return (
        f"a predictor is deployed, on {'; '.join(row['features'])}. Held out, it warned of {row['held_out_warned']} of "
        f"{counted(row['held_out_episodes'], 'episode')}, typically {row['hours_ahead']:.0f} h ahead, with "
        f"{counted(row['held_out_false'], 'false warning')}"
    )

"""The alerts against the logbook: failures warned of, false alerts, baselines and the saving."""

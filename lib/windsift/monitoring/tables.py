"""The tables of monitoring: models, daily health, alerts, and how these fared against the logbook."""

from windsift.store.schema import BINARY, BOOL, DAY, INT, REAL, REALS, TEXT, TEXTS, TIME, TIMES, TURBINE, Column, Table

SUBSYSTEM = Column("subsystem", TEXT, "The subsystem's name.")
TARGET = Column("target", TEXT, "The watched variable.")
DETECTOR = Column("detector", TEXT, "The detector's name.")
SIGNAL = Column("signal", TEXT, "What it watches: a variable, or for example an alarm's code.")
STATUS = Column("status", TEXT, "`normal`, `watch`, `alert`, `sensor_fault` or `not_assessed`.")
CAUSE = Column("cause", TEXT, "The reason as a short code, such as `above`, `idle`, `no_data` or `frozen`.")
KIND = Column("kind", TEXT, "What the signal measures, such as `temperature` or `pressure`, or `unknown`.")
UNIT = Column("unit", TEXT, "The signal's unit, where it is known.")
_EARLIER = {
    "own_coefficients": REALS,
    "borrowed": REAL,
    "spread": REAL,
    "input_offsets": REALS,
    "input_scatters": REALS,
}

MODELS = Table(
    "models",
    "The normality model of each turbine and signal. It stays until `train --refit`, or a change in what shapes it.",
    key=("model_id",),
    columns=(
        Column("model_id", TEXT, "Names the model. A fit that gives other numbers gets another id."),
        TURBINE,
        SUBSYSTEM,
        TARGET,
        Column("inputs", TEXTS, "The variables that it estimates the target from."),
        Column("train_start", TIME, "The first day that it was fitted on."),
        Column("train_end", TIME, "The midnight that ends its train part, and from which it scores."),
        Column("train_days", INT, "How many days it was fitted on."),
        Column("late", BOOL, "The split left too few days, so the train part was extended."),
        Column("provisional", BOOL, "The train part is not over, so it is fitted again as registers come."),
        Column("components", INT, "PLS components."),
        Column("features", TEXTS, "The inputs' powers, bends and smoothed values that it is linear in."),
        Column("coefficients", REALS, "One per feature, in the variables' own units."),
        Column("intercepts", REALS, "The intercept from each of `intercepts_from` on. The last one scores."),
        Column("intercepts_from", TIMES, "The start of the train part, and each repair in it."),
        Column("gains", REALS, "How far the estimate moves per unit of each input, in steady running."),
        Column("spread_alone", REAL, "The robust spread of a train day's residual, without the sisters."),
        Column("fixed_limit", REAL, "The 95th percentile of the target's daily mean: the backtest's baseline."),
        Column(
            "sensors",
            TEXT,
            "The sensor's possible readings, largest step and longest standstill, as JSON.",
            internal=True,
        ),
        Column(
            "recipe", TEXT, "A digest of how the signal is described. A change in it means a new fit.", internal=True
        ),
        Column("parameters", TEXT, "Its further numbers, as JSON.", internal=True),
        KIND,
        UNIT,
        Column("component", TEXT, "The component that its name tells, if any."),
        Column("part", TEXT, "The part of that component, such as a bearing."),
        Column("twins", TEXTS, "The sensors of its kind and component that it moves with."),
        *(
            Column(name, kind, "Of a model that an earlier release fitted. Null in any other.", internal=True)
            for name, kind in _EARLIER.items()
        ),
        Column("regressor", BINARY, "A subsystem's own fitted regressor, in the skops format. Null for PLS."),
    ),
)

DETECTOR_MODELS = Table(
    "detector_models",
    "What a detector with a fit of its own learned from the train part. Under `drift`: each turbine's `operation`, "
    "and why a signal has no model.",
    key=("turbine", "detector", "subsystem", "signal"),
    columns=(
        TURBINE,
        DETECTOR,
        SUBSYSTEM,
        SIGNAL,
        Column("model_id", TEXT, "A digest of the fit."),
        Column("train_start", TIME, "The start of its train part."),
        Column("train_end", TIME, "The midnight that ends it."),
        Column("provisional", BOOL, "The train part is not over, so it is fitted again as registers come."),
        Column("parameters", TEXT, "Plain values, as JSON. Null if there is no fit."),
        Column("reason", TEXT, "Why there is none."),
        Column("recipe", TEXT, "A digest of the detector's version and options. A change in it means a new fit."),
    ),
    internal=True,
)

FINDINGS = Table(
    "findings",
    "What each detector says of each of its signals on each day after the train part.",
    key=("turbine", "subsystem", "detector", "signal", "day"),
    columns=(
        TURBINE,
        SUBSYSTEM,
        DETECTOR,
        SIGNAL,
        Column("day", DAY, "The day, in UTC."),
        STATUS,
        Column("reason", TEXT, "Why it is not `normal`."),
        CAUSE,
        Column("value", REAL, "What was measured. For `drift`: the trend."),
        Column("threshold", REAL, "What it is held against."),
        Column("unit", TEXT, "The unit of both, where it is known."),
        Column("severity", REAL, "How far off it is: 1 on the threshold."),
        Column("urgency", TEXT, "Of an alert: `now`, `soon` or `plan`."),
        Column("alert_since", DAY, "When the signal's open alert was raised. It stays through days not assessed."),
        Column("raised_at", TIME, "When within the day it could be known, for a detector that goes by the hour."),
        Column("sensor", TEXT, "The variable that moved, or that kept the day from being assessed."),
        Column("details", TEXT, "The detector's further evidence, as JSON."),
    ),
    time="day",
)

HEALTH = Table(
    "health",
    "Each watched signal's worst status on each day after the train part, with `drift`'s figures in its unit.",
    key=("turbine", "subsystem", "target", "day"),
    columns=(
        TURBINE,
        SUBSYSTEM,
        TARGET,
        Column("day", DAY, "The day, in UTC."),
        STATUS,
        Column("reason", TEXT, "Why it is not `normal`."),
        CAUSE,
        Column("detector", TEXT, "The detector that gave a status other than `normal`."),
        Column("sensor", TEXT, "The variable that kept the day from being assessed, if one did."),
        Column("actual", REAL, "The target's mean while the turbine ran."),
        Column("expected", REAL, "What the model, the sisters and its usual level expect of it."),
        Column("deviation", REAL, "`actual` less `expected`."),
        Column("trend", REAL, "The deviation, smoothed over the last few assessed days."),
        Column("threshold", REAL, "How high the trend may rise."),
        Column("margin", REAL, "The same as `threshold`."),
        Column("limit", REAL, "How far the slowest rise can go from the train part's level before it is an alert."),
        Column("own_deviation", REAL, "The deviation before the sisters' and `level` were taken away."),
        Column("sisters", INT, "The most sisters that it was compared with in any hour."),
        Column("running_h", REAL, "Hours that the turbine ran."),
        Column("compared_h", REAL, "Those of them that the deviation rests on."),
        Column("level", REAL, "The residual's usual level, learned from the healthy days before."),
        Column("previous_level", REAL, "The level before the last repair."),
        Column("alert_since", DAY, "When the target's open alert was raised. It stays through days not assessed."),
        Column("model_id", TEXT, "The model that scored the day."),
        Column("is_target", BOOL, "Whether the configuration lists the signal under `targets`."),
        KIND,
        UNIT,
        Column("deviation_by_load", REALS, "`deviation` at rest, and in the low, middle and high third of load."),
        Column("hours_by_load", REALS, "The hours that each of those rests on."),
        Column("spread", REAL, "The robust spread of `deviation` on the healthy days before."),
        Column("twin_deviation", REAL, "The reading less what its twins imply. Null without twins."),
        Column("sensor_check", TEXT, "`ok`, `out_of_range`, `frozen` or `jumping`. Null without values."),
    ),
    time="day",
)

CONDITIONS = Table(
    "conditions",
    "Each model input on each scored day, to tell whether an input moved rather than the target.",
    key=("turbine", "variable", "day"),
    columns=(
        TURBINE,
        Column("variable", TEXT, "The input."),
        Column("day", DAY, "The day, in UTC."),
        Column("mean", REAL, "Its mean while the turbine ran."),
        Column("shift", REAL, "That less the sisters' median."),
    ),
    time="day",
)

ALERTS = Table(
    "alerts",
    "One row per episode in which any detector had a subsystem in alert: one visit.",
    key=("alert_id",),
    columns=(
        Column("alert_id", TEXT, "Names the alert. It stays when rescoring moves the alert's days."),
        TURBINE,
        SUBSYSTEM,
        Column("targets", TEXTS, "The variables that were in alert, whether configured as targets or not."),
        Column("raised", DAY, "The day on which the alert could first be known."),
        Column("cleared", DAY, "The first day on which it was over. Null while it is open."),
        Column("cleared_by", TEXT, "`repair`, `recovery`, or `refit` if its days became a train part."),
        Column("peak_deviation", REAL, "`drift`'s largest deviation, negative for a fall; else the severest `value`."),
        Column("peak_target", TEXT, "The target, or other signal, that had it."),
        Column("peak_detector", TEXT, "The detector that measured it."),
        Column("unit", TEXT, "Its unit, where that is known."),
        Column("detectors", TEXTS, "The detectors that saw it, first to last."),
        Column("signals", TEXTS, "Their signals that were in alert, targets or not."),
        Column("urgency", TEXT, "The highest that it reached: `now`, `soon` or `plan`."),
        Column("severity", REAL, "The highest `severity` of its findings."),
        Column("raised_at", TIME, "When it could first be known: the end of the day `raised`, or an hour in it."),
        Column("signal_urgencies", TEXTS, "The highest urgency that each of `signals` reached."),
        Column("shared", BOOL, "Most of the turbine's group showed the same change."),
        Column("historic", BOOL, "It was first found by scoring old days again, and was over by then. It is not sent."),
    ),
)

SCORING = Table(
    "scoring",
    "How far each turbine has been scored, and from what.",
    key=("turbine",),
    columns=(
        TURBINE,
        Column("first_day", DAY, "The first day that has, or will have, rows in `health`."),
        Column("last_day", DAY, "The farm's last day when it was scored."),
        Column("last_register", TIME, "Its own last register at that time."),
        Column("registers", INT, "How many registers it had."),
        Column("change", INT, "The last `number` of `changes` that was taken in."),
        Column("log_end", TIME, "The end of the period that its log covered."),
        Column("signature", TEXT, "Of a scoring by the first release. Null in any other."),
        Column("detectors", TEXTS, "The detectors that it has findings of."),
        Column("signatures", TEXTS, "A digest of its models, the detectors and the settings. Empty: due afresh."),
        Column("sisters", TEXTS, "The turbines that it is compared with."),
        Column("pending", BOOL, "A run found `new_alerts`, and stopped before it finished."),
        Column("open_alerts", TEXTS, "Its open alerts, in words."),
        Column("cleared_alerts", TEXTS, "Those that cleared on the days that were last scored."),
        Column("assessed", BOOL, "Whether anything was assessed in its last three days."),
        Column("sensor_faults", TEXTS, "The sensors that were at fault in those days."),
        Column("unusable", TEXTS, "The targets that have a model, and lately no values to assess."),
        Column("blind", TEXT, "Why its own registers do not allow it to be assessed, although they arrive."),
        Column("unseen", TEXT, "That, or what is wrong with its farm's feed. Null if it can be seen."),
        Column("new_alerts", TEXTS, "The alerts that the last scoring with anything to do found first."),
    ),
    internal=True,
)

CHECKPOINTS = Table(
    "checkpoints",
    "What scoring remembered of each turbine on each Monday, so that it can resume there.",
    key=("turbine", "detector", "day"),
    columns=(
        TURBINE,
        Column("detector", TEXT, "A detector, or `episodes`."),
        Column("day", DAY, "The Monday."),
        Column("memory", TEXT, "Trends, levels and alerts, as JSON."),
    ),
    time="day",
    internal=True,
)

BACKTEST = Table(
    "backtest",
    "Each failure after the train part, and each alert that warned of none.",
    key=(),
    columns=(
        TURBINE,
        Column("subsystem", TEXT, "The subsystem. Null for a component that belongs to none."),
        Column("failure_time", TIME, "The time of the failure's first logbook line. Null for an alert."),
        Column("description", TEXT, "The text of its lines."),
        Column("logbook_lines", INT, "How many they are. Lines under 30 days apart are one failure."),
        Column("alert_id", TEXT, "The earliest alert that warned of it, or the alert. With folds, of those alone."),
        Column(
            "outcome",
            TEXT,
            "Of a failure: `warned`, `missed` or `not_assessable`. Of an alert: `false_alert`, `undecided`, "
            "`confirmed` by the user, or `late`, if it was raised during a failure.",
        ),
        Column("lead_days", REAL, "Days from the alert's raising to the failure."),
        Column("fixed_limit_lead_days", REAL, "The same for the fixed limit. Null if it gave no warning."),
        Column("raised", DAY, "When the alert was raised."),
        Column("cleared", DAY, "When it cleared. Null if it is open."),
        Column("detectors", TEXTS, "The detectors that warned of the failure, or that saw the alert."),
        Column("verdict", TEXT, "The user's verdict on the alert."),
        Column("saving", REAL, "The row's term of the saving. Null if its subsystem has no `costs`."),
    ),
)

BACKTEST_SUMMARY = Table(
    "backtest_summary",
    "The farm's record: for the alerts as they are, for each detector, at other thresholds, and for the baselines.",
    key=("method", "scale"),
    columns=(
        Column(
            "method", TEXT, "`windsift`, a detector's name, `fixed_limit`, `random`, or with costs `no_monitoring`."
        ),
        Column("scale", REAL, "What `drift`'s thresholds were multiplied by. The real alerts are `windsift` at 1."),
        Column("first_day", DAY, "The first day assessed."),
        Column("last_day", DAY, "The last."),
        Column("folds", INT, "How many times the models were trained anew. Null for the stored alerts."),
        Column("turbine_years", REAL, "Days on which anything of a turbine was assessed, in years."),
        Column("failures", INT, "Failures with an assessed day in their window. Null without a logbook."),
        Column("not_assessable", INT, "The other failures after the train part."),
        Column("warned", REAL, "Failures warned of. For `random`, this and the other counts are means over the draws."),
        Column("median_lead_days", REAL, "Their median lead time."),
        Column("alerts", INT, "Alerts raised."),
        Column("false_alerts", REAL, "Alerts that match no failure, and are neither undecided nor confirmed."),
        Column("undecided_alerts", REAL, "Those that are too recent to tell."),
        Column("confirmed_alerts", REAL, "Those that the user confirmed."),
        Column("late_alerts", REAL, "Alerts that were raised during a failure, too late to warn of it."),
        Column("false_alerts_per_turbine_year", REAL, "`false_alerts` over `turbine_years`."),
        Column("days_in_alert_share", REAL, "The share of those turbine-days with an open alert."),
        Column("subsystem_days_in_alert_share", REAL, "The same for the assessed days of each subsystem."),
        Column("saving", REAL, "By EDP's rule, over the subsystems that have `costs`. Null if none has."),
        Column("chance", REAL, "For `random`: the share of draws that warn of as many failures as the real alerts."),
    ),
)

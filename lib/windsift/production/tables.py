"""The tables of the production job."""

from windsift.store.schema import BOOL, DAY, INT, INTS, REAL, REALS, TEXT, TIME, TURBINE, Column, Table

NO_ALARM = "no alarm logged"

PRODUCTION = Table(
    "production",
    "Energy and hours per turbine and UTC day. `energy_mwh` and the three losses add up to `expected_mwh`, and the "
    "hours to 24.",
    key=("turbine", "day"),
    columns=(
        TURBINE,
        Column("day", DAY, "Every day from its first register to its last."),
        Column("energy_mwh", REAL, "Energy made, less what it drew while it stood."),
        Column("expected_mwh", REAL, "What the wind allowed. Null, like the losses, if it has no power curve."),
        Column("lost_stopped_mwh", REAL, "Lost in `stops`."),
        Column("lost_curtailed_mwh", REAL, "Lost while power was held down: at a setpoint, or on a flat top."),
        Column("lost_running_mwh", REAL, "Lost while it ran. Negative on a day above its power curve."),
        Column("running_h", REAL, "Hours of production that were not curtailed."),
        Column("curtailed_h", REAL, "Hours in which power was held down."),
        Column("stopped_h", REAL, "Hours with no power in wind above cut-in."),
        Column("calm_h", REAL, "Hours with no power in wind below cut-in or above cut-out."),
        Column("no_data_h", REAL, "Hours of which nothing is known. They are neither loss nor availability."),
        Column("no_wind_h", REAL, "Hours with power but no believable wind speed, which the sisters stand in for."),
    ),
    time="day",
)

STOPS = Table(
    "stops",
    "Each time that a turbine stood in wind, or under a logged alarm, until it produced again.",
    key=("turbine", "start"),
    columns=(
        TURBINE,
        Column("start", TIME, "The start of its first register."),
        Column("end", TIME, "The end of its last register."),
        Column("duration_h", REAL, "Its length, with any calm or missing hours inside it."),
        Column("stopped_h", REAL, "The hours of it that count in `production`."),
        Column("lost_mwh", REAL, "Expected less real energy."),
        Column("code", TEXT, "The code of the alarm that began it."),
        Column("description", TEXT, f"That alarm's text, or `{NO_ALARM}`."),
        Column("subsystem", TEXT, "The first subsystem whose `events` match that alarm."),
        Column(
            "cause",
            TEXT,
            "That line's severity: `alarm`, `maintenance` or `warning`. With no line, `unlogged`, or `no_log` outside "
            "the period that the log covers.",
        ),
        Column("ongoing", BOOL, "Whether it lasts to the turbine's last register."),
    ),
    time="start",
)

POWER_CURVES = Table(
    "power_curves",
    "Each turbine's power curve, in bins of 0.5 m/s, and how far `production` has come.",
    key=("turbine",),
    columns=(
        TURBINE,
        Column("train_end", TIME, "The first time that the curve was not fitted on."),
        Column("unit", TEXT, "The unit of `roles.power`: `W`, `kW` or `MW`. Null if it could not be found."),
        Column("unit_source", TEXT, "How it is known: `configured`, `stated` by the exports, or `inferred` from size."),
        Column("rated_kw", REAL, "The top of the curve."),
        Column("wind_ms", REALS, "Each bin's mean wind speed, at the air density of 15 °C."),
        Column("power_kw", REALS, "Each bin's mean power in normal operation."),
        Column("recent_power_kw", REALS, "The same in its last 30 days, curtailment included. Null in an empty bin."),
        Column("parameters", TEXT, "All of the fitted curve, as JSON. Null if there was too little data."),
        Column("registers", INT, "How many registers it had when the curve was fitted."),
        Column("change", INT, "The last row of `changes` that is accounted for."),
        Column("log_end", TIME, "The end of the period that the alarm log then covered."),
        Column("restart_days", INTS, "Recent days since 1970 at whose start it ran, from which an update can resume."),
        Column("signature", TEXT, "A digest of the settings that its rows depend on."),
    ),
)

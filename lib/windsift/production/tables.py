"""The tables of the production job."""

from windsift.store.schema import BOOL, DAY, INT, INTS, REAL, REALS, TEXT, TIME, TURBINE, Column, Table

NO_ALARM = "no alarm logged"

_ENERGY = (
    Column("energy_mwh", REAL, "Energy made, less what it drew while it stood."),
    Column("expected_mwh", REAL, "What the wind allowed. Null, like the losses, if it has no power curve."),
    Column("lost_stopped_mwh", REAL, "Lost in `stops`, but for those that ice caused."),
    Column("lost_curtailed_mwh", REAL, "Lost while power was held down: at a setpoint, or on a flat top."),
    Column("lost_icing_mwh", REAL, "Lost to ice, running or stopped."),
    Column("lost_running_mwh", REAL, "Lost while it ran otherwise. Negative above its power curve."),
)
_HOURS = (
    Column("running_h", REAL, "Hours of production that were not curtailed."),
    Column("curtailed_h", REAL, "Hours in which power was held down."),
    Column("stopped_h", REAL, "Hours in `stops`."),
    Column("calm_h", REAL, "Other hours with no power: in wind below cut-in, or in a storm."),
    Column("no_data_h", REAL, "Hours of which nothing is known. They are neither loss nor availability."),
    Column("storm_h", REAL, "Those of `calm_h` that lie between cut-out and restart."),
    Column("iced_h", REAL, "Those of `running_h` and `stopped_h` that were iced."),
    Column("no_wind_h", REAL, "Hours with power but no believable wind speed, which the sisters stand in for."),
    Column("unpriced_h", REAL, "Those of `stopped_h` whose wind no turbine measured. Their loss is not counted."),
)
_LOCAL_DAY = Column("day", DAY, "The day in the farm's time zone.")

PRODUCTION = Table(
    "production",
    "Energy and hours per turbine and UTC day. `energy_mwh` and the four losses add up to `expected_mwh`, and the "
    "first five kinds of hours to 24.",
    key=("turbine", "day"),
    columns=(TURBINE, Column("day", DAY, "Every day from its first register to its last."), *_ENERGY, *_HOURS),
    time="day",
)

LOCAL_PRODUCTION = Table(
    "local_production",
    "`production` by the farm's own days, to the last on which a sister has a register. Statements are made of it.",
    key=("turbine", "day"),
    columns=(
        TURBINE,
        _LOCAL_DAY,
        *_ENERGY,
        Column("hours", REAL, "The day's length, which summer time changes."),
        *_HOURS,
        Column("shows_stops", BOOL, "False in a month with next to no data, or only the registers in which it ran."),
        Column("free_mwh", REAL, "Energy made while it ran free, with a believable wind speed."),
        Column("free_expected_mwh", REAL, "What its power curve gives for those hours."),
        Column("yaw_sums", REALS, "The day's sums for the regression of power on `roles.vane`."),
    ),
    time="day",
    internal=True,
)

STOPS = Table(
    "stops",
    "Each time that a turbine stood in wind, or under a logged alarm, until it ran or another alarm took over.",
    key=("turbine", "start"),
    columns=(
        TURBINE,
        Column("start", TIME, "The start of its first register, or the log's time within that."),
        Column("end", TIME, "The end of its last register, or the log's time within that."),
        Column("duration_h", REAL, "Its length, with any missing hours inside it."),
        Column("stopped_h", REAL, "The hours of it that count in `production`."),
        Column("lost_mwh", REAL, "Expected less real energy. Null if no turbine measured the wind."),
        Column("category", TEXT, "`fault`, `maintenance`, `grid`, `environment`, `requested` or `unknown`."),
        Column("code", TEXT, "The code of the alarm that began it."),
        Column("description", TEXT, f"That alarm's text, or `{NO_ALARM}`."),
        Column("subsystem", TEXT, "The first subsystem whose `events` match that alarm."),
        Column(
            "cause",
            TEXT,
            "That line's severity: `alarm`, `maintenance` or `warning`. With no line, `unlogged`, or `no_log` outside "
            "the period that the log covers.",
        ),
        Column("ongoing", BOOL, "Whether it lasts to the end of the data."),
        Column(
            "category_source", TEXT, "What decided `category`: a `person`, a `rule`, the `log`, its `words`, or `ice`."
        ),
        Column("note", TEXT, "The note of the person who reclassified it."),
    ),
    time="start",
)

STOP_DAYS = Table(
    "stop_days",
    "The part of each stop that lies in each of the farm's own days.",
    key=("turbine", "start", "day"),
    columns=(
        TURBINE,
        Column("start", TIME, "The stop's start, as in `stops`."),
        _LOCAL_DAY,
        Column("stopped_h", REAL, "Its hours on that day."),
        Column("lost_mwh", REAL, "Its loss on that day."),
        Column("lost_icing_mwh", REAL, "The part of that which `production` puts down to ice."),
    ),
    time="day",
    internal=True,
)

AVAILABILITY = Table(
    "availability",
    "Each turbine's months. Shares run from 0 to 1, and are null where the data can't show them.",
    key=("turbine", "month"),
    columns=(
        TURBINE,
        Column("month", TEXT, "The month in the farm's time zone, as `2024-03`."),
        Column("first_day", DAY, "Its first day."),
        *_ENERGY[:2],
        Column("lost_mwh", REAL, "The four losses together: `expected_mwh` less `energy_mwh`."),
        *_ENERGY[2:],
        Column("capacity_factor", REAL, "Energy made, over what rated power gives in the hours with data."),
        Column("time_availability", REAL, "The share of the hours with data that were in no stop. A storm is none."),
        Column("energy_availability", REAL, "The share of what it could have made that stops did not take."),
        Column("contractual_availability", REAL, "Availability as `production.contract` counts it."),
        Column("shortfall", REAL, "How far that is below the guarantee, or 0. Null with no guarantee."),
        Column("shortfall_mwh", REAL, "The part of the counted stops' loss that lies beyond the guarantee."),
        Column("coverage", REAL, "The share of the month's hours of which something is known."),
        Column("stopped_h", REAL, "Hours in `stops`."),
        Column("failures", INT, "Stops of the category `fault` or `unknown` that began in it."),
        Column("mtbf_h", REAL, "Hours with data and in no stop, per failure. Null with no failure."),
        Column("mttr_h", REAL, "Hours in stops of those two categories, per failure."),
    ),
    time="first_day",
)

RECLASSIFICATIONS = Table(
    "reclassifications",
    "The categories that people gave to stops, by `windsift reclassify` or the app. No job changes it.",
    key=("turbine", "start", "time"),
    columns=(
        TURBINE,
        Column("start", TIME, "The stop's start at that time."),
        Column("end", TIME, "Its end at that time."),
        Column("category", TEXT, "The category that it was given."),
        Column("was", TEXT, "The one that it had."),
        Column("note", TEXT, "The person's note."),
        Column("who", TEXT, "The person's name."),
        Column("time", TIME, "When it was given."),
    ),
    time="time",
    typed=True,
)

POWER_CURVES = Table(
    "power_curves",
    "Each turbine's power curve, in bins of 0.5 m/s, and how far `production` has come.",
    key=("turbine",),
    columns=(
        TURBINE,
        Column("train_end", TIME, "The first time that the curve was not fitted on."),
        Column(
            "unit",
            TEXT,
            "The unit of `roles.power`: `W`, `kW` or `MW`, or a register's `Wh`, `kWh` or `MWh`. Null if unknown.",
        ),
        Column("unit_source", TEXT, "How it is known: `configured`, `stated` by the exports, or `inferred` from size."),
        Column("rated_kw", REAL, "The top of the curve."),
        Column("cut_out_ms", REAL, "Its cut-out wind speed: configured, learned, or else 25."),
        Column("restart_ms", REAL, "The wind speed at which a storm's standstill ends."),
        Column("kw_per_unit", REAL, "The kW in one unit of `roles.power`. Negative if production is.", internal=True),
        Column("ms_per_unit", REAL, "The m/s in one unit of `roles.wind`.", internal=True),
        Column("remark", TEXT, "What a user should know of its curve, or why it has none."),
        Column("wind_ms", REALS, "Each bin's mean wind speed, at the air density of 15 °C."),
        Column("power_kw", REALS, "Each bin's mean power in normal operation."),
        Column("recent_power_kw", REALS, "The same in its last 30 days, curtailment included. Null in an empty bin."),
        Column(
            "parameters", TEXT, "All of the fitted curve, as JSON. Null if there was too little data.", internal=True
        ),
        Column("registers", INT, "How many registers it had when the curve was fitted.", internal=True),
        Column("change", INT, "The last row of `changes` that is accounted for.", internal=True),
        Column("log_end", TIME, "The end of the period that the alarm log then covered.", internal=True),
        Column(
            "restart_days",
            INTS,
            "A day since 1970 for each month, at whose start it ran. Updates resume there.",
            internal=True,
        ),
        Column("reclassified", INT, "How many of its rows of `reclassifications` are accounted for.", internal=True),
        Column(
            "clock_matches",
            INTS,
            "Its unlogged stops that a log line fits, for each half hour of clock error.",
            internal=True,
        ),
        Column("signature", TEXT, "A digest of the settings that its rows depend on.", internal=True),
    ),
)

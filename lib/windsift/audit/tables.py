"""The tables of the profile and the filter audit. A *case* is one target of one subsystem on one turbine."""

from windsift.store.schema import BOOL, INT, INTS, REAL, REALS, TEXT, TEXTS, TIME, TIMES, TURBINE, Column, Table

_SUBSYSTEM = Column("subsystem", TEXT, "The subsystem's name.")
_VARIABLE = Column("variable", TEXT, "The variable's name.")
_CASE = (TURBINE, _SUBSYSTEM, Column("target", TEXT, "The variable that is modelled."))
_CASE_KEY = ("turbine", "subsystem", "target")
_FILTER = Column("filter", TEXT, "`none`, `esd`, `quantile`, `hampel`, `hampel3`, or `range` if the farm has ranges.")

STATISTICS = Table(
    "statistics",
    "Each variable's statistics, over the readings of a turbine's train part.",
    key=("turbine", "variable"),
    columns=(
        TURBINE,
        _VARIABLE,
        Column("count", INT, "Readings: finite values, up to a size of 1e100."),
        Column("missing", INT, "Registers with no reading."),
        Column("mean", REAL, "The mean."),
        Column("sd", REAL, "The sample standard deviation."),
        Column("min", REAL, "The lowest value."),
        Column("max", REAL, "The highest value."),
        Column("q1", REAL, "The first quartile."),
        Column("median", REAL, "The median."),
        Column("q3", REAL, "The third quartile."),
        Column("mad", REAL, "The median absolute deviation from `median`, unscaled."),
        Column("rank_error", REAL, "Most by which a quartile or `mad` can be off, as a share of `count`."),
        Column("direction", BOOL, "Whether it is an angle. All but `min` and `max` are then taken round the circle."),
        Column("train_end", TIME, "The first time that is not in the train part."),
    ),
)

OUTLIERS = Table(
    "outliers",
    "The targets' train values that at least one filter takes.",
    key=("turbine", "subsystem", "variable", "time"),
    columns=(
        TURBINE,
        _SUBSYSTEM,
        _VARIABLE,
        Column("time", TIME, "The register's time."),
        Column("value", REAL, "The value."),
        Column("filters", TEXTS, "The filters that take it."),
        Column("state", INT, "0 normal, 1 warning, 2 alarm. Null outside the period that the log covers."),
    ),
    time="time",
)

FILTER_AUDIT = Table(
    "filter_audit",
    "What each filter removes from a target and its inputs, and what that costs the model.",
    key=(*_CASE_KEY, "filter"),
    columns=(
        *_CASE,
        _FILTER,
        Column("inputs", TEXTS, "The model's inputs, best first. The same for every filter."),
        Column(
            "input_rule",
            TEXT,
            "`configured`, `t-test`, `correlation: too few event days` or `correlation: nothing significant`.",
        ),
        Column("input_p_values", REALS, "Each input's p-value, if the t-test chose."),
        Column("components", INT, "PLS components. Null, like the errors, if the filter left too few rows to fit."),
        Column("train_rows", INT, "Complete train rows that the filter left."),
        Column("test_rows", INT, "Complete test rows. They are never filtered."),
        Column("mse_train", REAL, "Mean squared error on the train rows that the filter left."),
        Column("mse_test", REAL, "Mean squared error on the test rows."),
        Column("mse_ratio", REAL, "`mse_test` over that of `none`. Above 1, the filter did harm."),
        Column("mse_ratio_low", REAL, "Low end of the ratio's 95% interval, from resampling whole test days."),
        Column("mse_ratio_high", REAL, "High end of that interval. Both are null with under 10 test days."),
        Column("impossible_test_rows", INT, "Test rows with a value outside `suggested_ranges`."),
        Column("mse_ratio_possible", REAL, "`mse_ratio` without those rows. The verdict rests on this one."),
        Column("angle_train", REAL, "Angle of the least-squares line of estimated on real, in degrees. 45 is ideal."),
        Column("angle_test", REAL, "The same, on the test rows."),
        Column("values_removed_share", REAL, "Share of the train values of the target and inputs that it took."),
        Column("registers_removed_share", REAL, "Share of train registers that lost one of those values."),
        Column("fault_registers", INT, "Train registers in a fault state. Null if no train register's state is known."),
        Column("faults_lost_share", REAL, "Share of those that lost a value. Null if there are none."),
        Column("prefailure_registers", INT, "Train registers in the 14 days before a failure in the train part."),
        Column("prefailure_lost_share", REAL, "Share of those that lost a value. Null if there are none."),
        Column("target_low", REAL, "The lowest value of the target that it keeps. Null if there is no fixed bound."),
        Column("target_high", REAL, "The highest value of the target that it keeps."),
        Column("unfiltered", TEXTS, "Variables that it left alone because their spread is zero."),
    ),
)

FILTER_VERDICTS = Table(
    "filter_verdicts",
    "Each filter's effect on a subsystem, over all its turbines and targets, and which filter to use.",
    key=("subsystem", "filter"),
    columns=(
        _SUBSYSTEM,
        Column("filter", TEXT, "As in `filter_audit`, and `suggested` for the suggested ranges."),
        Column("cases", INT, "Pairs of turbine and target with a ratio."),
        Column("mse_ratio", REAL, "Geometric mean of their `mse_ratio_possible`."),
        Column("mse_ratio_low", REAL, "Low end of its 95% interval. Every turbine is given the same resampled days."),
        Column("mse_ratio_high", REAL, "High end of that interval."),
        Column(
            "effect",
            TEXT,
            "`helps`, `harms`, `mixed` (most cases disagree with the mean, or one turbine drives it), `negligible` "
            "(under 2%), `within noise`, `removes nothing` or `unknown`. Null for `none`.",
        ),
        Column("finding", TEXT, "What the filter does, in words."),
        Column("recommended", BOOL, "Whether it is the one to use. True for one filter of a subsystem at most."),
        Column("verdict", TEXT, "The subsystem's verdict in words. The same in each of its rows."),
    ),
)

SUGGESTED_RANGES = Table(
    "suggested_ranges",
    "Limits that remove only what is physically impossible, set from each turbine's train part.",
    key=("turbine", "variable"),
    columns=(
        TURBINE,
        _VARIABLE,
        Column("min", REAL, "The suggested lower limit."),
        Column("max", REAL, "The suggested upper limit."),
        Column("possible_min", REAL, "The lowest train value inside the limits."),
        Column("possible_max", REAL, "The highest train value inside the limits."),
        Column("impossible", REALS, "The most frequent train values outside the limits, five at most."),
        Column("removed_train", INT, "Train values outside the limits."),
        Column("removed_test", INT, "Test values outside the limits."),
    ),
)

AUDIT_HISTOGRAMS = Table(
    "audit_histograms",
    "For the report: each target's train values, counted in bins.",
    key=_CASE_KEY,
    columns=(
        *_CASE,
        Column("edges", REALS, "The bins' edges: one more than there are bins."),
        Column("counts", INTS, "Values in each bin."),
        Column("fault_counts", INTS, "Those of them in a fault state. Null if no state is known."),
        Column("below", INT, "Impossible values below the first bin."),
        Column("above", INT, "Impossible values above the last bin."),
    ),
    internal=True,
)

AUDIT_FITS = Table(
    "audit_fits",
    "For the report: each model's estimates against the real values, on a sample of rows.",
    key=(*_CASE_KEY, "filter", "part"),
    columns=(
        *_CASE,
        _FILTER,
        Column("part", TEXT, "`train` or `test`."),
        Column("real", REALS, "The target, at up to 250 rows drawn at random. The same test rows for every filter."),
        Column("estimated", REALS, "The model's estimates of them."),
        Column("slope", REAL, "Slope of the least-squares line of estimated on real, over all the part's rows."),
        Column("intercept", REAL, "That line's intercept."),
    ),
    internal=True,
)

AUDIT_POINTS = Table(
    "audit_points",
    "For the report: train values by point class, on the two variables where a filter flagged most fault registers.",
    key=(*_CASE_KEY, "filter", "rank", "point_class"),
    columns=(
        *_CASE,
        _FILTER,
        Column("rank", INT, "1 or 2. Where no fault register was flagged, the variables with most outliers."),
        _VARIABLE,
        Column("low", REAL, "The lowest value that the filter keeps. Null if there is no fixed bound."),
        Column("high", REAL, "The highest value that the filter keeps."),
        Column(
            "point_class", TEXT, "`healthy`, `outlier`, `alarm` or `outlier and alarm`. Any fault is an alarm here."
        ),
        Column("registers", INT, "Registers in the class. One of unknown state is `healthy` or `outlier`."),
        Column("times", TIMES, "The times of up to 100 of them, drawn at random."),
        Column("values", REALS, "The variable at those times."),
    ),
    internal=True,
)

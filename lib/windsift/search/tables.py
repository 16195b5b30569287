"""The tables of the criteria and the search. A *study* is one subsystem of one turbine under one protocol."""

from windsift.store.schema import BOOL, INT, INTS, REAL, REALS, TEXT, TEXTS, TIME, TIMES, TURBINE, Column, Table

_STUDY_KEY = ("turbine", "subsystem", "protocol")
_STUDY = (
    TURBINE,
    Column("subsystem", TEXT, "The subsystem's name."),
    Column("protocol", TEXT, "`paper` or `forecast`."),
)

RANKINGS = Table(
    "rankings",
    "The variables that each information criterion picks, in order.",
    key=(*_STUDY_KEY, "criterion", "rank"),
    columns=(
        *_STUDY,
        Column("criterion", TEXT, "One of `select.criteria`."),
        Column("rank", INT, "1 for the first pick."),
        Column("variable", TEXT, "The variable's name."),
        Column("score", REAL, "The criterion's score when it was picked, in bits (`disr`: a sum of ratios)."),
        Column("mandatory", BOOL, "Whether the configuration put it here."),
        Column(
            "basis", TEXT, "A digest of the rows, labels and candidates. `search` reads the ranking if it still fits."
        ),
    ),
)

SUBSETS = Table(
    "subsets",
    "k-NN scores of the search's best subsets, of each criterion's first picks, and of the baselines.",
    key=(*_STUDY_KEY, "evaluation", "method", "size", "rank", "k"),
    columns=(
        *_STUDY,
        Column("evaluation", TEXT, "`splits`, or under `forecast` also `held_out`: the last block, never searched."),
        Column(
            "method",
            TEXT,
            "`search`; `unrefined`, its best before refinement; a criterion; `always_normal`; `power_alone`.",
        ),
        Column("size", INT, "The number of variables. 0 for `always_normal`."),
        Column("rank", INT, "Place among the search's subsets of this size, on the splits. 1 for other methods."),
        Column("k", INT, "Neighbours: `search.k`. On the splits, also 1 to `search.max_k` for `cmi` and the best."),
        Column("variables", TEXTS, "The variables' names."),
        Column("cr", REAL, "Classification rate, from 0 to 1. `paper` ranks by it."),
        Column("f1", REAL, "F1 of the fault class. Null if the test rows hold no fault."),
        Column("balanced_accuracy", REAL, "Mean of the two classes' recalls. `forecast` ranks by it. Chance is 0.5."),
        Column("sd", REAL, "Standard deviation of the ranking score over the splits. Null for `held_out`."),
        Column("low", REAL, "The ranking score's 5th percentile over the splits; `held_out`: low end of 95% interval."),
        Column("high", REAL, "Its 95th percentile, or the interval's high end. Both null if it cannot be told."),
        Column("behind", REAL, "How far the ranking score is below the search's best of any size, on the splits."),
        Column("noise", REAL, "95% margin of `behind`. Where `behind` is no larger, the two cannot be told apart."),
    ),
)

STUDIES = Table(
    "studies",
    "What the search had to work with, or why it gave no ranking.",
    key=_STUDY_KEY,
    columns=(
        *_STUDY,
        Column("reason", TEXT, "Why there is no ranking. Null if there is one."),
        Column("registers", INT, "Labelled registers that were searched, without the held-out block."),
        Column("fault_registers", INT, "Those of them labelled as faults."),
        Column("episodes", INT, "Separate runs of such registers."),
        Column("lead_time_h", REAL, "How far ahead `forecast` looks. Null under `paper`."),
        Column("held_out_from", TIME, "The start of the held-out block. Null under `paper`."),
        Column("held_out_episodes", INT, "Episodes in that block."),
        Column("k", INT, "`search.k`: the `k` of the rows of `subsets` that were ranked."),
        Column("exact", BOOL, "Whether every subset was scored on every split."),
        Column("splits", INT, "The number of splits."),
        Column("train_rows", INT, "Train rows of a split, on average."),
        Column("test_rows", INT, "Test rows that were classified in a split, on average."),
        Column("capped", BOOL, "Whether `search.max_train_rows` or `search.max_test_rows` thinned a split."),
        Column("sampling_error", REAL, "Standard error of the best score, from drawing the splits and their rows."),
        Column("subsets", INT, "Subsets considered, without those of the refinement."),
        Column("runs", INT, "k-NN runs made, one per subset and split."),
    ),
)

CANDIDATES = Table(
    "candidates",
    "Which variables went into the search, and why the others did not.",
    key=(*_STUDY_KEY, "variable"),
    columns=(
        *_STUDY,
        Column("variable", TEXT, "The variable's name."),
        Column("dropped", TEXT, "`constant`, `counter`, `missing`, `near-copy` or `not shortlisted`. Null if kept."),
        Column("copy_of", TEXT, "For a near-copy, the variable that stands for it."),
        Column("missing_share", REAL, "Share of the searched registers in which it has no value."),
        Column("information", REAL, "Its mutual information with the label, in bits."),
    ),
)

LEAD_UPS = Table(
    "lead_ups",
    "For the report's animation: the best three variables in the 21 days before a failure, one register an hour.",
    key=(*_STUDY_KEY, "time"),
    columns=(
        *_STUDY,
        Column("time", TIME, "When the failure was first logged. A study keeps its last three failures."),
        Column("kind", TEXT, "`failure`, or with none in the logbook `event`: the start of the longest fault."),
        Column("description", TEXT, "The logbook's words."),
        Column("variables", TEXTS, "The names of x, y and z."),
        Column("times", TIMES, "The registers' times, oldest first. An hour is shown by its worst register."),
        Column("x", REALS, "The first variable at those times."),
        Column("y", REALS, "The second."),
        Column("z", REALS, "The third."),
        Column("states", INTS, "0 normal, 1 warning, 2 alarm. Null where unknown."),
        Column("normal_x", REALS, "The first variable at up to 300 normal registers from other times, as a backdrop."),
        Column("normal_y", REALS, "The second."),
        Column("normal_z", REALS, "The third."),
    ),
    internal=True,
)

EVIDENCE_COLUMNS = (
    Column("deployed", BOOL, "Whether the `predictor` detector watches with it."),
    Column("reason", TEXT, "Why, or why not."),
    Column("variables", TEXTS, "The sensors that foretell a fault. Empty unless the group's winner held."),
    Column("features", TEXTS, "What is looked at in them, in words."),
    Column("sisters", TEXT, "The group of `groups` that was pooled. Empty for the turbines that no group names."),
    Column("turbines", INT, "The turbines in that group."),
    Column("lead_time_h", REAL, "How far ahead it looks."),
    Column("episodes", INT, "The group's episodes in the train part that have running hours before them."),
    Column("held_out_from", TIME, "The start of the held-out block, which ends with the train part."),
    Column("held_out_episodes", INT, "The episodes in it. Null, like the next eight, if nothing could be tested."),
    Column("held_out_warned", INT, "Those that the winner warned of."),
    Column("held_out_warnings", INT, "The warnings that it gave."),
    Column("held_out_false", INT, "Those that no episode followed."),
    Column("hours_ahead", REAL, "The median time from a warning to its episode."),
    Column("false_per_month", REAL, "False warnings in 730 hours of one turbine's running."),
    Column("skill", REAL, "Harmonic mean of the share of true warnings and the share of episodes warned beyond luck."),
    Column("power_alone_skill", REAL, "The same for a predictor on power alone. Null without `roles.power`."),
    Column("p_value", REAL, "The share of labels shifted in time that were warned of as often."),
)

PREDICTORS = Table(
    "predictors",
    "Whether the sisters' train parts hold an early warning of a subsystem's faults, and if so, each turbine's model.",
    key=("turbine", "subsystem"),
    columns=(
        *_STUDY[:2],
        *EVIDENCE_COLUMNS,
        Column("recipe", TEXT, "A digest of the settings that it was searched for under.", internal=True),
        Column("model_id", TEXT, "A digest of the model. Null, like the columns after it, unless it is deployed."),
        Column("train_end", TIME, "The first time that it did not learn from, and the first that it scores."),
        Column("inputs", TEXTS, "Every variable that it reads."),
        Column("threshold", REAL, "The likeness to earlier lead-ups, from 0 to 1, at which it warns."),
        Column("feature_variables", TEXTS, "Each feature's sensor.", internal=True),
        Column(
            "feature_kinds",
            TEXTS,
            "`value`, `north`, `east`, `residual` or `gap`; a change adds `_hours` or `_days`.",
            internal=True,
        ),
        Column("feature_companions", TEXTS, "For a `gap`, the sensor that it is held against.", internal=True),
        Column("load_drivers", TEXTS, "The variables that stand for load in a residual.", internal=True),
        Column("ambient_drivers", TEXTS, "Those that stand for the weather.", internal=True),
        Column(
            "weights",
            REALS,
            "Each feature's regression weights on this turbine, one feature after another.",
            internal=True,
        ),
        Column("centres", REALS, "Each feature's median on this turbine.", internal=True),
        Column("scales", REALS, "Its robust standard deviation: the median over the sisters.", internal=True),
        Column(
            "lead_up_rows",
            REALS,
            "The group's reference rows from before episodes, standardised, row after row.",
            internal=True,
        ),
        Column("normal_rows", REALS, "Those from this turbine's normal running.", internal=True),
    ),
)

"""What was sent to whom, so that nothing goes twice."""

from windsift.store.schema import DAY, TEXT, TEXTS, TIME, TURBINE, Column, Table

DESTINATION = Column(
    "destination", TEXT, "An e-mail address, or a webhook's format and digests of its URL and of its headers."
)

NOTIFICATIONS = Table(
    "notifications",
    "Each notice that a destination accepted. A `farm_change` has a row for each of its alerts.",
    key=("destination", "topic", "urgency"),
    columns=(
        DESTINATION,
        Column("topic", TEXT, "Names the alert, the silence or the failure that it is about."),
        Column("urgency", TEXT, "`now`, `soon` or `plan`. A topic is sent again only with a higher one."),
        Column(
            "kind",
            TEXT,
            "`new_alert`, `escalated`, `cleared_alert`, `farm_change`, `dead_feed`, `silent_turbine` or `failed_run`.",
        ),
        TURBINE,
        Column("alert_id", TEXT, "The alert, if it is about one."),
        Column("title", TEXT, "Its headline."),
        Column("sent", TIME, "When it was accepted."),
    ),
    time="sent",
    typed=True,
)

NOTIFIED = Table(
    "notified",
    "How far each destination has been told.",
    key=("destination",),
    columns=(
        DESTINATION,
        Column("day", DAY, "An alert that had cleared by this day is no news to it."),
        Column("inherits", TEXTS, "Its earlier names, under other headers. What they were sent counts as its own."),
        Column("spells", TEXTS, "The topics of the silences and failures that lasted when notify last ran."),
    ),
    internal=True,
)

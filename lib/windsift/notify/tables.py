"""What was sent to whom, so that nothing goes twice."""

from windsift.store.schema import DAY, TEXT, TEXTS, TIME, TURBINE, Column, Table

DESTINATION = Column("destination", TEXT, "An e-mail address, or a webhook's format and a digest of its URL.")

NOTIFICATIONS = Table(
    "notifications",
    "Each notice that a destination accepted.",
    key=("destination", "topic", "urgency"),
    columns=(
        DESTINATION,
        Column("topic", TEXT, "Names the alert, the silence or the failure that it is about."),
        Column("urgency", TEXT, "`now`, `soon` or `plan`. A topic is sent again only with a higher one."),
        Column(
            "kind", TEXT, "`new_alert`, `escalated`, `cleared_alert`, `dead_feed`, `silent_turbine` or `failed_run`."
        ),
        TURBINE,
        Column("alert_id", TEXT, "The alert, if it is about one."),
        Column("title", TEXT, "Its headline."),
        Column("sent", TIME, "When it was accepted."),
    ),
    time="sent",
)

NOTIFIED = Table(
    "notified",
    "How far each destination has been told. Internal.",
    key=("destination",),
    columns=(
        DESTINATION,
        Column("day", DAY, "The last scored day when notify last ran."),
        Column("owed", TEXTS, "The topics that were due then. Those not in `notifications` are still owed."),
        Column("spells", TEXTS, "The topics of the silences and failures that lasted then."),
    ),
)

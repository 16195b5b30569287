"""The one adapter to Spark: sessions, and work fanned out over executors."""

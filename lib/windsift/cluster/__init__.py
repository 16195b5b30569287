"""Spreads work over Spark, and brings back what it yields."""

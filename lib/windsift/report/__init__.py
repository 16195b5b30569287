"""Findings, figures and the page, from tables. No Spark."""

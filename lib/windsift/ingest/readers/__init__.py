"""Turns one file, as a vendor wrote it, into clean Arrow batches. No Spark."""

"""The sections of the report: which tables each reads, and what it says and shows."""

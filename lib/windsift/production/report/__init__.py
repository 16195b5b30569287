"""The report's section on production."""

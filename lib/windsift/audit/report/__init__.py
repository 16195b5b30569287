"""The report's section on the filter audit."""

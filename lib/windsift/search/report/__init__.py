"""The report's section on the sensor search."""

"""`surge`: whether a sensor is far off, or past a limit, right now."""

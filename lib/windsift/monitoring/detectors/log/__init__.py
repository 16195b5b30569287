"""`log`: whether an alarm comes more often than it used to, and whether logged damage awaits a repair."""

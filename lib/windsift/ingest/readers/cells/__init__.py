"""From cells to values: texts, numbers and times."""

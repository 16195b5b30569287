"""`twins`: whether sensors that should agree still do."""

"""The detectors. Each looks for one kind of fault."""

"""Each detector's own evidence: a module of its name, with `blocks(tables, alert, findings)`."""

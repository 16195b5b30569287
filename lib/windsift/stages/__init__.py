"""One module per job: it reads tables, fans a method out, and writes tables."""

"""The declared schema of every table, by the job that writes it."""

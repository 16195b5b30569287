"""The select and search jobs."""

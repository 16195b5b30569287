"""The science, on NumPy arrays. No Spark, no files, no configuration objects."""

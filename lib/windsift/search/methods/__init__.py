"""The search's science, on NumPy arrays."""

"""The audit's science, on NumPy arrays."""

"""The science that detectors share, on NumPy arrays."""

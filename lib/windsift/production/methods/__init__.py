"""The science of lost energy, on arrays."""

"""A simulated fleet with planted faults, written as ordinary exports."""

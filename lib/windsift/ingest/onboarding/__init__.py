"""Looks at exports before any job runs: `windsift init` and `windsift check`."""

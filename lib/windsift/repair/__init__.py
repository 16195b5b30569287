"""`windsift repair`: checks the store, and restores or rebuilds what is damaged."""

"""The profile and audit jobs, and their stages."""

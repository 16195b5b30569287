"""The sections of the configuration file, as typed and frozen models."""

"""The tables: their schemas, and reading and writing Delta."""

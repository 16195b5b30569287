"""Plotly figures, as plain dictionaries, from rows of the tables."""

"""The ranked visit list, and the evidence for each entry."""

"""The criteria and the search as scikit-learn selectors."""

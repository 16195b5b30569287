"""scikit-learn estimators over the methods, for use without Spark."""

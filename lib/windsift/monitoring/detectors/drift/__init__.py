"""The `drift` detector: a slow rise of a target against a PLS model of the turbine's own past."""

"""Any variables of any turbine, over time or against each other."""

"""The steps of scoring, each on one turbine or one group of sisters, from Arrow tables to rows."""

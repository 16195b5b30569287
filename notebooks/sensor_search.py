# Databricks notebook source
# MAGIC %md
# MAGIC # The sensor search
# MAGIC Which few variables tell of a fault? Trust `predictors`: the `paper` protocol flatters.
# MAGIC
# MAGIC Install the wheel first, in the notebook's environment or on the cluster: see `docs/clusters.md`.

# COMMAND ----------

import windsift

dbutils.widgets.text("conf", "/Volumes/main/wind/files/fleet.yml", "Configuration file")
dbutils.widgets.text("turbine", "", "Turbine to draw (empty: a few)")
dbutils.widgets.dropdown("max_size", "6", ["1", "2", "3", "4", "5", "6"], "Most variables in a subset")
dbutils.widgets.text("splits", "100", "Splits")
conf, turbine = dbutils.widgets.get("conf"), dbutils.widgets.get("turbine") or None

# COMMAND ----------

overrides = [f"search.{key}={dbutils.widgets.get(key)}" for key in ("max_size", "splits")]
print(*windsift.run(conf, spark=spark, jobs=["select", "search"], overrides=overrides).summary, sep="\n")

# COMMAND ----------

# MAGIC %md Whether the sisters' train parts hold an early warning. Sensors are named only where one held.

# COMMAND ----------

predictors = windsift.read_table(conf, "predictors", spark=spark, turbine=turbine)
predictors = predictors.assign(variables=predictors["variables"].map(", ".join))
display(predictors[["farm", "turbine", "subsystem", "deployed", "variables", "reason"]])

# COMMAND ----------

# MAGIC %md The best subset of each size on time that the search never saw, beside "always normal" and "power alone".

# COMMAND ----------

subsets = windsift.read_table(conf, "subsets", spark=spark, turbine=turbine)
best = subsets.query("evaluation == 'held_out' and rank == 1 and method in ('search', 'always_normal', 'power_alone')")
best = best.assign(variables=best["variables"].map(", ".join))
display(best[["farm", "turbine", "subsystem", "method", "size", "variables", "balanced_accuracy", "f1"]])

# COMMAND ----------

for figure in windsift.figures(conf, "search", spark=spark, turbine=turbine).values():
    figure.show()

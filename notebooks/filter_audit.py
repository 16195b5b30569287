# Databricks notebook source
# MAGIC %md
# MAGIC # The filter audit
# MAGIC What would each outlier filter cost this fleet's models, and how many of its faults would it throw away?
# MAGIC
# MAGIC Install the wheel first, in the notebook's environment or on the cluster: see `docs/clusters.md`.

# COMMAND ----------

import windsift

dbutils.widgets.text("conf", "/Volumes/main/wind/files/fleet.yml", "Configuration file")
dbutils.widgets.text("turbine", "", "Turbine to draw (empty: a few)")
conf, turbine = dbutils.widgets.get("conf"), dbutils.widgets.get("turbine") or None

# COMMAND ----------

print(*windsift.run(conf, spark=spark, jobs=["profile", "audit"]).summary, sep="\n")

# COMMAND ----------

# MAGIC %md An `mse_ratio` above 1 means that the filter made the model worse on unfiltered test data.

# COMMAND ----------

audit = windsift.read_table(conf, "filter_audit", spark=spark)
figures = ["mse_ratio", "registers_removed_share", "faults_lost_share"]
display(audit.groupby(["farm", "subsystem", "filter"], as_index=False)[figures].median())

# COMMAND ----------

# Each target has about twenty figures. These are its histogram, and what the harshest filter does to it.
for title, figure in windsift.figures(conf, "audit", spark=spark, turbine=turbine).items():
    if any(part in title for part in ("MSE ratio", "train values", "Hampel ·")):
        figure.show()

# Databricks notebook source
# MAGIC %md
# MAGIC # The weekly review
# MAGIC Which turbines need a visit, and why?
# MAGIC
# MAGIC Install the wheel first, in the notebook's environment or on the cluster: see `docs/clusters.md`.

# COMMAND ----------

import windsift

dbutils.widgets.text("conf", "/Volumes/main/wind/files/fleet.yml", "Configuration file")
dbutils.widgets.text("turbine", "", "Turbine to draw (empty: those in alert)")
dbutils.widgets.text("as_of", "", "Day to take as today (empty: today)")
dbutils.widgets.dropdown("update", "no", ["no", "yes"], "Ingest and score first")
conf, turbine = dbutils.widgets.get("conf"), dbutils.widgets.get("turbine") or None
as_of = dbutils.widgets.get("as_of") or None

# COMMAND ----------

if dbutils.widgets.get("update") == "yes":
    print(*windsift.run(conf, spark=spark, jobs="update", as_of=as_of).summary, sep="\n")

# COMMAND ----------

# MAGIC %md ## The visit list
# MAGIC Worst first. `not_assessed`, `sensor_fault` and `no_data` are not healthy.

# COMMAND ----------

from windsift.cli import main

main(["status", conf, *(["--as-of", as_of] if as_of else [])])

# COMMAND ----------

for figure in windsift.figures(conf, "overview", spark=spark).values():
    figure.show()

# COMMAND ----------

# MAGIC %md ## The evidence

# COMMAND ----------

for figure in windsift.figures(conf, "alerts", spark=spark, turbine=turbine).values():
    figure.show()

# Databricks notebook source
# MAGIC %md
# MAGIC # A first run
# MAGIC From a folder of exports to the report. Point `conf` at a file that does not exist yet, and a first one is written.
# MAGIC
# MAGIC Install the wheel first, in the notebook's environment or on the cluster: see `docs/clusters.md`.

# COMMAND ----------

import windsift

dbutils.widgets.text("conf", "/Volumes/main/wind/files/fleet.yml", "Configuration file")
dbutils.widgets.text("exports", "/Volumes/main/wind/files/exports", "Folder of exports")
dbutils.widgets.text("schema", "main.wind", "catalog.schema of a new store")
conf = dbutils.widgets.get("conf")

# COMMAND ----------

# MAGIC %md ## The configuration
# MAGIC Each guess is marked in a comment. Read them, and edit the file, before you go on.

# COMMAND ----------

import re
import subprocess
import sys
from pathlib import Path

if not Path(conf).exists():
    init = [sys.executable, "-m", "windsift", "init", dbutils.widgets.get("exports")]
    text = subprocess.run(init, stdout=subprocess.PIPE, text=True, check=True).stdout
    if schema := dbutils.widgets.get("schema"):
        catalog, name = schema.split(".")
        text = re.sub(r"(?m)^store:.*", f"store: {{catalog: {catalog}, schema: {name}}}", text)
    Path(conf).write_text(text, encoding="utf-8")
print(Path(conf).read_text(encoding="utf-8"))

# COMMAND ----------

# MAGIC %md ## Ingest, train and score
# MAGIC The filter audit and the sensor search take longer, and have notebooks of their own.

# COMMAND ----------

result = windsift.run(conf, spark=spark, jobs=["update", "backtest"])
print(*result.summary, f"Report: {result.report}", sep="\n")
display(windsift.read_table(conf, "turbines", spark=spark))

# COMMAND ----------

for problem in result.problems:
    print(problem["severity"], problem["job"], problem["turbine"] or problem["file"] or "", problem["message"])

# COMMAND ----------

for figure in windsift.figures(conf, "overview", spark=spark).values():
    figure.show()

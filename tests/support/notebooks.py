"""Runs a Databricks notebook cell by cell, with the names that Databricks provides."""

from pathlib import Path
from types import SimpleNamespace
from unittest import mock

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def run_notebook(name, spark, **answers):
    """Returns the tables that it displayed and the figures that it showed."""
    source = (NOTEBOOKS / f"{name}.py").read_text()
    assert source.startswith("# Databricks notebook source\n")
    widgets, tables, figures = {}, [], []

    def declare(key, default, *_):
        widgets[key] = answers.pop(key, default)

    dbutils = SimpleNamespace(widgets=SimpleNamespace(text=declare, dropdown=declare, get=widgets.__getitem__))
    names = {"spark": spark, "dbutils": dbutils, "display": tables.append}
    with mock.patch("plotly.io.show", lambda figure: figures.append(figure.to_json())):
        for number, cell in enumerate(source.split("# COMMAND ----------"), start=1):
            exec(compile(cell, f"{name}, cell {number}", "exec"), names)
    assert not answers, "the notebook has no such widget"
    return tables, figures

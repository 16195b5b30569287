import csv
import io
import json

import pytest

from windsift.cli.output import print_rows


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1"])
def test_a_spreadsheet_gets_no_formula_and_json_gets_the_text(capsys, text):
    print_rows([{text: text, "number": -1.5}], [text, "number"], "csv")
    assert list(csv.reader(io.StringIO(capsys.readouterr().out))) == [[f"'{text}", "number"], [f"'{text}", "-1.5"]]
    print_rows([{"name": text, "number": float("inf")}], ["name", "number"], "json")
    assert json.loads(capsys.readouterr().out) == [{"name": text, "number": None}]


def test_a_terminal_gets_no_control_character(capsys):
    print_rows([{"name": "a\x1b[2J\nb"}], ["name"], "table")
    assert capsys.readouterr().out == "name\na\\x1b[2J\\nb\n"

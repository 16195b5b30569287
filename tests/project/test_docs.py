"""The manual's commands and examples run, its links lead somewhere, and its references match the code."""

import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest

import windsift
from windsift.cli import COMMANDS, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def readme_commands(program):
    lines = (shlex.split(line, comments=True) for block in blocks("README.md", "sh") for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == [program]]


def test_the_readmes_commands_take_exports_to_a_visit_list(small_fleet, tmp_path, no_jvm, monkeypatch, capsys):
    small_fleet.copy(tmp_path).unlink()
    monkeypatch.chdir(tmp_path)
    said = {}
    for words in readme_commands("windsift"):
        if ">" in words:
            assert main(words[:-2]) == 0
            Path(words[-1]).write_text(capsys.readouterr().out + "search: {max_size: 2, splits: 4}\n")
        else:
            assert main(words) == 0
            said[words[0]] = capsys.readouterr().out
    assert "SIM05" in said["status"]
    assert "SIM05" in said["show"]
    assert (tmp_path / "report.html").exists()


def test_the_readmes_make_targets_exist():
    assert readme_commands("make") == [["demo"], ["test"]]
    plan = subprocess.run(["make", "--dry-run", "demo", "test"], cwd=ROOT, capture_output=True, text=True, check=True)
    assert "windsift demo" in plan.stdout


def test_the_python_examples_run(small_fleet, tmp_path, inline, monkeypatch):
    small_fleet.copy(tmp_path, with_store=True)
    monkeypatch.chdir(tmp_path)
    names = {"spark": inline}
    for example in blocks("docs/python-api.md", "python"):
        exec(example, names)
    assert list(names["open_alerts"]["turbine"]) == ["SIM05"]
    assert names["evidence"]
    assert list(names["subsets"]["variables"][0]) == ["Gearbox_Bearing_Temp"]


def test_every_public_name_is_in_the_api_page():
    page = (ROOT / "docs/python-api.md").read_text()
    assert all(
        f"`{name}`" in page and getattr(windsift, name).__doc__ for name in set(windsift.__all__) - {"__version__"}
    )


@pytest.mark.parametrize("name", ["configuration", "tables"])
def test_a_reference_is_in_step_with_the_code(name):
    written = runpy.run_path(str(ROOT / "scripts/reference.py"))[f"{name}_page"]()
    assert (ROOT / f"docs/{name}.md").read_text() == written, "run `make docs`"
    assert "|  |\n" not in written, "a key or column has no description"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_commands_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert set(re.findall(r"`windsift ([a-z][a-z-]*)", text)) <= set(COMMANDS)


def test_each_job_has_a_script():
    jobs = {name for name, (module, _) in COMMANDS.items() if module == "jobs"}
    assert {script.stem for script in (ROOT / "jobs").glob("*.py") if f'["{script.stem}"' in script.read_text()} == jobs

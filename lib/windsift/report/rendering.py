"""Turns blocks into HTML, for the report and for the app."""

from collections.abc import Iterator, Sequence
from importlib import resources
from itertools import groupby

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from windsift.report.blocks import Block
from windsift.report.statuses import LOOKS
from windsift.report.style import TEMPLATE
from windsift.version import __version__

SCRIPTS = ("tables.js", "navigation.js", "zoom.js", "animation.js", "figures.js")
"""What brings the blocks to life, in order. The last needs Plotly."""


def environment(*packages: str) -> Environment:
    """Escapes all text, and finds templates among the report's `assets` and those of the packages.

    `blocks.html.j2` needs `most_rows`, and `places`: the address of each anchor that is on another page.
    """
    loader = ChoiceLoader([PackageLoader(package, "assets") for package in (*packages, "windsift.report")])
    made = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    made.globals |= {"version": __version__, "looks": LOOKS, "plot_template": TEMPLATE, "runs_of": _runs_of_one_kind}
    return made


def stylesheet() -> str:
    """The style of the blocks, with each status's colour."""
    colours = (f".is-{status} {{ --status: {look.colour}; }}\n" for status, look in LOOKS.items())
    return "".join(colours) + asset("page.css")


def asset(name: str, package: str = "windsift.report") -> str:
    """The text of a file in a package's `assets`."""
    return resources.files(package).joinpath(f"assets/{name}").read_text(encoding="utf-8")


def _runs_of_one_kind(blocks: Sequence[Block]) -> Iterator[tuple[str, Iterator[Block]]]:
    return groupby(blocks, lambda block: type(block).__name__)

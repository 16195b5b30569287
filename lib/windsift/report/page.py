"""Writes the report: one HTML file that needs nothing else."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib import resources
from itertools import groupby
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from windsift.core.config.root import Config
from windsift.core.errors import WindsiftError
from windsift.core.locations import filesystem, is_uri
from windsift.report import contents, provenance
from windsift.report.blocks import Block, Section, Text
from windsift.report.farm_tables import FarmTables
from windsift.report.size_budget import SizeBudget
from windsift.report.statuses import LOOKS
from windsift.report.style import TEMPLATE
from windsift.store.base import Store
from windsift.version import __version__

MOST_BYTES = 19_000_000


def write_report(config: Config, store: Store, as_of: datetime | None = None) -> str:
    """Write the page where `report.path` says, and return that place. A reader never sees half a page.

    A section that can't be made does not cost the user the visit list: the page is written, and then the error raised.
    """
    farms, failures = contents.open_farms(config, store, as_of), list[Exception]()
    budget = SizeBudget.for_farms(farms)
    page = _render(config, farms, budget, failures)
    while len(page) > MOST_BYTES and budget != budget.divided(2):
        budget = budget.divided(2)
        page = _render(config, farms, budget, failures)
    location = config.resolve(config.report.path)
    _write(location, page)
    if failures:
        raise WindsiftError(
            f"{location} was written, but a section of it could not be made: {failures[0]}"
        ) from failures[0]
    return location


def _section(name: str, farms: Sequence[FarmTables], budget: SizeBudget, failures: list[Exception]) -> Section:
    try:
        return contents.section(name, farms, budget)
    except Exception as error:
        failures.append(error)
        notice = Text(f"This section could not be made: {str(error) or type(error).__name__}", "notice")
        return Section(name, contents.module_of(name).TITLE, [notice], "")


def _render(config: Config, farms: Sequence[FarmTables], budget: SizeBudget, failures: list[Exception]) -> bytes:
    from plotly.offline import get_plotlyjs

    made = datetime.now(UTC)
    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    page = environment.get_template("page.html.j2").render(
        overview=contents.module_of("overview").overview(farms, budget, made),
        sections=[
            *(_section(name, farms, budget, failures) for name in contents.SECTIONS),
            provenance.section(config, farms, made),
        ],
        version=__version__,
        looks=LOOKS,
        most_rows=budget.rows,
        runs_of=_runs_of_one_kind,
        asset=lambda name: Markup(_asset(name)),
        plot_template=TEMPLATE,
        plotly_js=Markup(get_plotlyjs()),
    )
    return page.encode(errors="replace")


def _runs_of_one_kind(blocks: Sequence[Block]) -> Iterator[tuple[str, Iterator[Block]]]:
    return groupby(blocks, lambda block: type(block).__name__)


def _asset(name: str) -> str:
    return resources.files("windsift.report").joinpath(f"assets/{name}").read_text(encoding="utf-8")


def _write(location: str, page: bytes) -> None:
    """An object appears whole or not at all. A file does so only if it is renamed into place."""
    files, path = filesystem(location)
    try:
        if is_uri(location):
            files.pipe_file(path, page)
        else:
            _replace_file(Path(path), page)
    except Exception as error:  # each object store has errors of its own
        raise WindsiftError(
            f"{location}: can't write the report: {getattr(error, 'strerror', None) or error}. Set `report.path` to a "
            "file that may be written, then run `windsift report`. The tables are up to date."
        ) from error


def _replace_file(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()

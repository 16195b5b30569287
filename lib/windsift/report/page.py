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

from windsift.errors import WindsiftError
from windsift.locations import filesystem, is_uri
from windsift.report import contents
from windsift.report.blocks import Block
from windsift.report.farm_tables import FarmTables
from windsift.report.figures.style import TEMPLATE
from windsift.report.room import Room
from windsift.report.sections import provenance
from windsift.report.sections.overview import overview
from windsift.report.statuses import LOOKS
from windsift.settings.root import Config
from windsift.store.base import Store
from windsift.version import __version__

MOST_BYTES = 19_000_000
"""What most mail servers still accept."""


def write_report(config: Config, store: Store, as_of: datetime | None = None) -> str:
    """Write the page where `report.path` says, and return that place. A reader never sees half a page."""
    farms = contents.open_farms(config, store, as_of)
    room = Room(first=config.report.turbines).divided(len(farms))
    page = _render(config, farms, room)
    while len(page) > MOST_BYTES and room != (room := room.divided(2)):
        page = _render(config, farms, room)
    location = config.resolve(config.report.path)
    try:
        _write(location, page)
    except OSError as error:
        raise WindsiftError(
            f"{location}: can't write the report: {error.strerror or error}. Set `report.path` to a file that may be "
            "written, then run `windsift report`. The tables are up to date."
        ) from error
    return location


def _render(config: Config, farms: Sequence[FarmTables], room: Room) -> bytes:
    from plotly.offline import get_plotlyjs

    made = datetime.now(UTC)
    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    page = environment.get_template("page.html.j2").render(
        overview=overview(farms, room, made),
        sections=[
            *(contents.section(name, farms, room) for name in contents.SECTIONS),
            provenance.section(config, farms, made),
        ],
        version=__version__,
        looks=LOOKS,
        most_rows=room.rows,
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
    if is_uri(location):
        files.pipe_file(path, page)
        return
    draft = f"{path}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(draft).write_bytes(page)
        Path(draft).replace(path)
    finally:
        with suppress(OSError):
            Path(draft).unlink()

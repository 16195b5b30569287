"""Settings of the report."""

from pydantic import Field

from windsift.settings.base import Section


class ReportSettings(Section):
    """The `report` section."""

    path: str = Field("report.html", description="Where the page is written, relative to the configuration file.")

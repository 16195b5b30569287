"""Settings of the report."""

from pydantic import Field

from windsift.core.section import Location, Names, Section


class ReportSettings(Section):
    """Where the HTML report goes, and what it draws."""

    path: Location = Field(
        "report.html",
        min_length=1,
        description="Where the page is written: a path, relative to the configuration file, or an object-store URI.",
    )
    days: int = Field(365, ge=7, description="The days that the health map covers, up to the latest.")
    turbines: Names = Field((), description="Turbines that are drawn in detail first, where a fleet has too many.")
    units: dict[str, str] = Field(
        {}, description="Units by variable name or wildcard, for exports that give none. The first that fits applies."
    )

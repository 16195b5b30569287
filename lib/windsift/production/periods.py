"""A farm's production over any of its own days, from the rows of production's tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windsift.core.days import as_date, day_number
from windsift.core.errors import ConfigError
from windsift.core.power_curve import HOUR
from windsift.production.methods.availability import daily_sums, with_shares
from windsift.production.methods.calendar import midnights, month_start
from windsift.production.settings import Contract
from windsift.production.tables import AVAILABILITY
from windsift.store.schema import RowsLike, Table

EARLIEST, LATEST = date(1970, 1, 1), date(2150, 1, 1)


class Period(NamedTuple):
    """The farm's own days from `first` up to, but not including, `until`."""

    first: date
    until: date

    @classmethod
    def month_of(cls, day: date, later: int = 0) -> Period:
        """The month that holds a day, or one so many later."""
        return cls(*(as_date(int(month_start(day_number(day), later + more))) for more in (0, 1)))

    @classmethod
    def asked(cls, month: str | None, first: str | None, until: str | None) -> Period | None:
        """From what a user typed. None if that is nothing."""
        if month and (first or until):
            raise ConfigError("Give a month, or the days from and until, but not both.")
        if month:
            return cls.month_of(parse_day(f"{month.strip()}-01", f"{month!r} is not a month. Write it as 2024-03."))
        if not (first or until):
            return None
        if not (first and until):
            raise ConfigError("Give both from, the first day, and until, the first day after the period.")
        period = cls(parse_day(first), parse_day(until))
        if period.until <= period.first:
            raise ConfigError(f"until ({until}) is the first day after the period, so it must be later than {first}.")
        return period

    @property
    def last(self) -> date:
        """Its last day."""
        return self.until - timedelta(days=1)

    @property
    def is_month(self) -> bool:
        """Whether it is one calendar month."""
        return self == self.month_of(self.first)

    @property
    def title(self) -> str:
        """`March 2024`, or its first and last day."""
        days = dict.fromkeys(f"{day.day} {day:%b %Y}" for day in (self.first, self.last))
        return f"{self.first:%B %Y}" if self.is_month else " to ".join(days)

    @property
    def name(self) -> str:
        """`2024-03`, or its first and last day, for a file's name."""
        return f"{self.first:%Y-%m}" if self.is_month else f"{self.first}-to-{self.last}"

    @property
    def query(self) -> dict[str, str]:
        """What `asked` makes it of."""
        return {"month": self.name} if self.is_month else {"from": str(self.first), "until": str(self.until)}

    def before(self) -> Period:
        """As many months, or else as many days, directly before it."""
        if self.first.day == self.until.day == 1:
            months = 12 * (self.until.year - self.first.year) + self.until.month - self.first.month
            return Period(self.month_of(self.first, -months).first, self.first)
        return Period(self.first - (self.until - self.first), self.first)

    def year_before(self) -> Period:
        """The same days of the year before."""
        return Period(*((pd.Timestamp(day) - pd.DateOffset(years=1)).date() for day in self))

    def hours(self, zone: str) -> float:
        """Its length, which summer time changes."""
        start, end = (midnights(range(day_number(day), day_number(day)), zone)[0] for day in self)
        return float((end - start) / HOUR)


def parse_day(text: str, otherwise: str | None = None) -> date:
    """A day that a user typed."""
    try:
        if EARLIEST <= (day := date(*map(int, text.strip().split("-")))) <= LATEST:
            return day
    except (ValueError, TypeError, OverflowError):
        pass
    raise ConfigError(
        otherwise or f"{text!r} is not a day from {EARLIEST.year} to {LATEST.year}. Write it as 2024-03-31."
    )


def frame(table: Table, rows: RowsLike, turbine: str | None = None) -> pd.DataFrame:
    """Rows with all the table's columns, with days as timestamps."""
    rows = table.conform(rows, defaults={"turbine": turbine}).sort_by([(name, "ascending") for name in table.key])
    return rows.to_pandas(date_as_object=False)


@dataclass(frozen=True)
class Production:
    """Some of a farm's days.

    Attributes:
        days, parts, stops: `frame`s of `local_production`, `stop_days` and `stops`.
        sums: their `daily_sums`.
    """

    zone: str
    contract: Contract
    days: pd.DataFrame
    parts: pd.DataFrame
    stops: pd.DataFrame
    sums: pd.DataFrame

    @classmethod
    def of(
        cls,
        zone: str,
        contract: Contract,
        days: pd.DataFrame,
        parts: pd.DataFrame,
        stops: pd.DataFrame,
        rated_kw: Mapping[str, Any],
    ) -> Production:
        """`stops` holds at least those that `parts` names."""
        first_day = stops["start"].dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()
        stops = stops.assign(first_day=first_day)
        return cls(zone, contract, days, parts, stops, daily_sums(days, parts, stops, rated_kw).reset_index())

    def by_turbine(self, period: Period, turbines: Sequence[str], hours: pd.Series | None = None) -> pd.DataFrame:
        """The figures of some turbines, by name. Coverage is of the whole period, or of each one's `hours`."""
        sums = within(self.sums, period).drop(columns="day").groupby("turbine").sum(min_count=1).reindex(turbines)
        return with_shares(sums, period.hours(self.zone) if hours is None else hours, self.contract)

    def together(self, turbines: pd.DataFrame) -> pd.Series:
        """The figures of some rows of `by_turbine` or `by_month` as one."""
        sums = turbines[self.sums.columns.drop(["turbine", "day"])].sum(min_count=1).to_frame().T
        return with_shares(sums, turbines["hours"].sum() or np.nan, self.contract).iloc[0]

    def by_month(self) -> pd.DataFrame:
        """The figures of each `turbine` and month, which `first_day` names."""
        first_day = pd.Series(self.sums["day"].to_numpy().astype("datetime64[M]"), name="first_day")
        sums = self.sums.drop(columns="day").groupby(["turbine", first_day]).sum(min_count=1).reset_index()
        hours = {day: Period.month_of(day.date()).hours(self.zone) for day in sums["first_day"].unique()}
        return with_shares(sums, sums["first_day"].map(hours).astype(float), self.contract)

    def availability_rows(self) -> pd.DataFrame:
        """`by_month`, as rows of `availability`."""
        months = self.by_month()
        months["month"] = months["first_day"].dt.strftime("%Y-%m")
        return months[[column.name for column in AVAILABILITY.columns]]

    def stops_in(self, period: Period) -> pd.DataFrame:
        """The stops that touch a period, the costliest first. `stopped_h` and `lost_mwh` are their parts within it."""
        amounts = ["stopped_h", "lost_mwh", "lost_icing_mwh"]
        parts = within(self.parts, period).groupby(["turbine", "start"], as_index=False)[amounts].sum()
        stops = self.stops.merge(parts, on=["turbine", "start"], suffixes=("_whole", ""))
        stops["lost_mwh"] = stops["lost_mwh"].where(stops["lost_mwh_whole"].notna())
        return stops.sort_values(["lost_mwh", "stopped_h"], ascending=False, kind="stable")


def within(rows: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The rows whose `day` is in a period."""
    return rows[(rows["day"] >= pd.Timestamp(period.first)) & (rows["day"] < pd.Timestamp(period.until))]

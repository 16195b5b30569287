"""Settings of monitoring and its backtest."""

from typing import Literal, Self

from pydantic import Field, model_validator

from windsift.core.section import Moment, Names, Section


class MonitorSettings(Section):
    """How signals are judged. A change rescores every day, and fits the models again if it shapes them."""

    detectors: Names | None = Field(None, description="The detectors to run. Default: each that a farm's data allow.")
    false_alerts_per_year: float = Field(
        1.0, gt=0, le=100, description="The alerts that noise may raise on one turbine in a year, all signals together."
    )
    threshold: float = Field(2.25, gt=0, description="Scales the thresholds in proportion: 4.5 doubles them.")
    min_threshold: float | None = Field(
        None, gt=0, description="The least threshold of a temperature or target, in its unit. Default: by its kind."
    )
    confirm_days: int = Field(3, ge=1, le=60, description="Assessed days in a row that must be off to raise an alert.")
    falls: bool = Field(True, description="Whether a fall raises an alert too.")
    sisters: bool = Field(True, description="Whether turbines are compared with their sisters.")
    min_running_h: float = Field(3.0, gt=0, le=24, description="A day with fewer running hours is not assessed.")
    min_train_days: int = Field(14, ge=3, description="The fewest usable days that a model is fitted on.")
    new_turbine_days: int = Field(
        45, ge=3, description="Usable days that a turbine collects for its model when the split leaves it too few."
    )
    before_failure_days: int = Field(30, ge=0, description="Days before each logbook line that no model is fitted on.")
    relearn_days: int = Field(14, ge=1, description="Running days from which the level after a repair is learned.")
    components: int | None = Field(None, ge=1, description="PLS components. Default: by validation in time order.")
    filter: Literal["esd", "quantile", "hampel", "hampel3"] | None = Field(
        None, description="A statistical filter for the train part. Default: none, as the 2018 paper advises."
    )
    stale_days: float = Field(3.0, gt=0, description="A turbine or farm with no register for longer has stale data.")
    failure_modes: str | None = Field(
        None, description="A YAML file of further failure modes. One with a built-in name replaces it."
    )


class BacktestSettings(Section):
    """How alerts are set against the logbook's failures."""

    earliest_days: int = Field(
        60, ge=1, description="An alert warns of a failure only if it is open within this many days before it."
    )
    latest_days: int = Field(2, ge=0, description="It must also have been raised at least this many days before it.")
    folds: tuple[Moment, ...] = Field(
        (),
        max_length=24,
        description="Days to walk forward from: each fold is scored by models trained on all that came before it. "
        "Default: the stored alerts are tested.",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.latest_days > self.earliest_days:
            raise ValueError(f"latest_days ({self.latest_days}) is above earliest_days ({self.earliest_days})")
        days = [fold.date() for fold in self.folds]
        if days != sorted(set(days)):
            raise ValueError("give the folds' first days in order, each once")
        return self

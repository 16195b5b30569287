"""`pyspark.ml` stages that fit one model per turbine. They go in a `Pipeline`, and are saved and loaded with it.

A saved stage names its class by this module, so the classes stay here.
"""

from collections.abc import Mapping
from typing import Any

from pyspark.ml import Estimator, Model
from pyspark.sql import DataFrame, SparkSession

from windsift.audit.methods.filter_arguments import check_method
from windsift.core.arguments import ArgumentError, Names
from windsift.dataframes.filters import FleetBounds, fit_bounds, within_bounds, within_ranges
from windsift.dataframes.pls import read_models, train_pls, with_estimates
from windsift.dataframes.search import search_subsets
from windsift.engine.user_frame import UserFrame
from windsift.ml.params import FleetParams, param
from windsift.ml.rows import frame_of, rows_of

__all__ = [
    "FleetOutlierFilter",
    "FleetOutlierFilterModel",
    "FleetPLS",
    "FleetPLSModel",
    "FleetSelector",
    "FleetSelectorModel",
]


class FleetOutlierFilterModel(Model, FleetParams):
    """Replaces outliers by null. A turbine that it was not fitted on is left unfiltered, with a warning."""

    columns = param("columns", "the columns to filter")
    ranges = param("ranges", "the limits of the range filter")
    bounds = param("bounds", "the turbines, and each variable's bounds for them")

    def _transform(self, dataset: DataFrame) -> DataFrame:
        own = self.values()
        if own["ranges"]:
            return within_ranges(dataset, own["ranges"], own["columns"])
        return within_bounds(UserFrame(dataset, own["by"], None), FleetBounds(*own["bounds"]), check_groups=True)


class FleetOutlierFilter(Estimator[FleetOutlierFilterModel], FleetParams):
    """An outlier filter with bounds for each turbine. The arguments are those of `windsift.filter_outliers`."""

    columns = param("columns", "the columns to filter. Default: the numeric ones that are no label or code")
    method = param("method", "esd, quantile, hampel, hampel3 or range")
    t = param("t", "the reach of esd")
    c = param("c", "the reach of quantile")
    n = param("n", "the reach of hampel")
    ranges = param("ranges", "the limits of the range filter")
    exact = param("exact", "whether quartiles and MAD are NumPy's at any size")
    directions = param("directions", "the columns that are angles in degrees. Default: detected")

    def __init__(
        self,
        *,
        columns: Names = None,
        method: str = "esd",
        by: Names = "turbine",
        time: str = "time",
        t: float = 3.0,
        c: float = 1.5,
        n: float = 1.0,
        ranges: Mapping[str, Mapping[str, Any]] | None = None,
        exact: bool = False,
        directions: Names = None,
    ) -> None:
        super().__init__()
        self.setParams(columns=columns, method=method, by=by, time=time, t=t, c=c, n=n)
        self.setParams(ranges=ranges, exact=exact, directions=directions)

    def _fit(self, dataset: DataFrame) -> FleetOutlierFilterModel:
        own = self.values()
        reach, columns, bounds = {name: own[name] for name in "tcn"}, own["columns"], None
        check_method(own["method"], own["ranges"], **reach)
        if not own["ranges"]:
            train = UserFrame(dataset, own["by"], None)
            names = [name for name in train.variables(columns) if name != own["time"]]
            bounds = fit_bounds(train, names, own["method"], reach, own["exact"], own["directions"], columns is None)
        return self._fitted(FleetOutlierFilterModel(), columns=columns, ranges=own["ranges"], bounds=bounds)


class FleetPLSModel(Model, FleetParams):
    """Adds `expected` and `residual`, as `windsift.predict_pls` does."""

    fitted = param("fitted", "the result of train_pls")

    @property
    def models(self) -> DataFrame:
        """A row of plain numbers per turbine, as `windsift.train_pls` gives."""
        return frame_of(self.values()["fitted"], SparkSession.active())

    def _transform(self, dataset: DataFrame) -> DataFrame:
        own = self.values()
        models = read_models(frame_of(own["fitted"], dataset.sparkSession), own["by"])
        return with_estimates(UserFrame(dataset, own["by"], None), models)


class FleetPLS(Estimator[FleetPLSModel], FleetParams):
    """A PLS regression for each turbine. The arguments are those of `windsift.train_pls`."""

    target = param("target", "the variable to model")
    inputs = param("inputs", "the variables to model it on")
    components = param("components", "how many, or auto to choose by validation in time order")

    def __init__(
        self,
        *,
        target: Names = None,
        inputs: Names = None,
        components: int | str = "auto",
        by: Names = "turbine",
        time: str = "time",
    ) -> None:
        super().__init__()
        self.setParams(target=target, inputs=inputs, components=components, by=by, time=time)

    def _fit(self, dataset: DataFrame) -> FleetPLSModel:
        return self._fitted(FleetPLSModel(), fitted=rows_of(train_pls(dataset, **self.values())))


class FleetSelectorModel(Model, FleetParams):
    """Drops the candidates that are in no turbine's best subset."""

    fitted = param("fitted", "the result of search_subsets")
    selected = param("selected", "the variables in some turbine's best subset")
    dropped = param("dropped", "the other candidates")

    @property
    def subsets(self) -> DataFrame:
        """Each turbine's best subsets of each size, beside the baselines, as `windsift.search_subsets` gives."""
        return frame_of(self.values()["fitted"], SparkSession.active())

    def _transform(self, dataset: DataFrame) -> DataFrame:
        return dataset.drop(*self.values()["dropped"])


class FleetSelector(Estimator[FleetSelectorModel], FleetParams):
    """The k-NN search for each turbine. The arguments are those of `windsift.search_subsets`."""

    label = param("label", "the column of states")
    columns = param("columns", "the candidates. Default: every other numeric column")
    max_size = param("max_size", "the largest subset")
    splits = param("splits", "how many splits a score is averaged over")
    protocol = param("protocol", "blocks, paper or forecast")
    pos_label = param("pos_label", "the label's value for a fault")
    directions = param("directions", "the columns that are angles in degrees. Default: detected")
    seed = param("seed", "of the splits")
    settings = param("settings", "further keys of the configuration's search and select")

    def __init__(self, *, label: str | None = None, **arguments: Any) -> None:
        super().__init__()
        named = {name: arguments.pop(name, default) for name, default in (search_subsets.__kwdefaults__ or {}).items()}
        self.setParams(label=label, **named, settings=arguments)

    def _fit(self, dataset: DataFrame) -> FleetSelectorModel:
        own = self.values()
        settings = own.pop("settings")
        subsets = rows_of(search_subsets(dataset, **own, **settings))
        rows = subsets["rows"]
        # `behind` is the gap to the turbine's best of any size. Of equal subsets, the smallest is kept.
        best = (row for row in rows if (row["method"], row["rank"], row["behind"]) == ("search", 1, 0))
        keys = list(rows[0])[: list(rows[0]).index("subsystem")] if rows else []
        smallest = {tuple(row[key] for key in keys): row for row in sorted(best, key=lambda row: -row["size"])}
        if not smallest:
            raise ArgumentError(
                f"label: no turbine can be searched: {rows[0]['reason'] if rows else 'there are no rows'}."
            )
        chosen = {name for row in smallest.values() for name in row["variables"]}
        candidates = [
            name for name in UserFrame(dataset, own["by"], None).variables(own["columns"]) if name != own["label"]
        ]
        selected, dropped = ([name for name in candidates if (name in chosen) == keep] for keep in (True, False))
        return self._fitted(FleetSelectorModel(), fitted=subsets, selected=selected, dropped=dropped)

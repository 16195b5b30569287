"""Settings of the information criteria and the k-NN search."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from windsift.core.section import Section

Protocol = Literal["paper", "forecast"]
Criterion = Literal["mim", "mifs", "cmi", "condmi", "jmi", "mrmr", "disr", "cmim", "icap", "beta_gamma"]

_ONE_OR_MANY = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


def _once_each(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


class SelectSettings(Section):
    """The labels and the information criteria. The search uses them too."""

    protocols: Annotated[tuple[Protocol, ...], _ONE_OR_MANY, AfterValidator(_once_each)] = Field(
        ("paper", "forecast"), description="`paper`: a fault now, on random splits. `forecast`: a fault soon, in time."
    )
    lead_time_h: float = Field(24, gt=0, le=8760, description="How far ahead `forecast` looks, in hours.")
    criteria: Annotated[tuple[Criterion, ...], _ONE_OR_MANY, AfterValidator(_once_each)] = Field(
        ("mim", "mifs", "cmi", "condmi", "jmi", "mrmr", "disr", "cmim", "icap"),
        min_length=1,
        description="The criteria to rank by. `beta_gamma` is the general form.",
    )
    beta: float = Field(1.0, description="Weight of redundancy in `beta_gamma`.")
    gamma: float = Field(1.0, description="Weight of conditional redundancy in `beta_gamma`.")
    n_features: int = Field(10, ge=1, description="Variables that each criterion ranks.")
    bins: int = Field(10, ge=2, le=250, description="Equal-frequency bins per variable.")
    min_fault_registers: int = Field(20, ge=4, description="With fewer fault registers there is no ranking.")
    min_episodes: int = Field(3, ge=1, description="With fewer separate fault episodes there is no ranking.")
    max_missing_share: float = Field(0.3, ge=0, le=1, description="A variable that is missing more often is dropped.")
    near_copy_correlation: float = Field(
        0.995, gt=0, le=1, description="Of variables that correlate this well in both classes, one is kept."
    )


class SearchSettings(Section):
    """The quasi-optimal k-NN search."""

    max_size: int = Field(6, ge=1, le=20, description="The largest subset.")
    exhaustive_size: int = Field(3, ge=1, description="Up to this size, every subset of the shortlist is scored.")
    widths: Annotated[tuple[PositiveInt, ...], _ONE_OR_MANY] = Field(
        (20, 15, 15), min_length=1, description="Variables kept for each larger size. The last figure repeats."
    )
    best: int = Field(500, ge=1, description="The best subsets of one size, whose variables are counted for the next.")
    shortlist: int = Field(36, ge=1, description="The most variables that enter the search.")
    top: int = Field(5, ge=1, description="Subsets reported for each size.")
    splits: int = Field(100, ge=1, description="Splits that a score is averaged over.")
    k: int = Field(1, ge=1, description="Neighbours that vote.")
    max_k: int = Field(50, ge=0, description="Each size's best subset, and `cmi`'s, is scored for k = 1 to this.")
    exact: bool = Field(False, description="Score every subset on every split, not dropping hopeless ones early.")
    refine: bool = Field(True, description="Add, swap and take out variables while the best subsets' scores rise.")
    max_train_rows: int = Field(1000, ge=4, description="The most train rows of a split, half of them faults.")
    max_test_rows: int = Field(6000, ge=4, description="The most test rows classified in a split.")

    @model_validator(mode="after")
    def _wide_enough(self) -> Self:
        for step, size in enumerate(range(self.exhaustive_size + 1, self.max_size + 1)):
            if (width := self.widths[min(step, len(self.widths) - 1)]) < size:
                raise ValueError(f"a subset of {size} cannot be made of {width} variables: raise widths")
        return self

"""The stage that looks for a predictor for each subsystem and group of sisters, on their train parts alone.

Each turbine says how its features stand out before its episodes, and the group makes a shortlist. Each turbine then
gives the shortlist hour by hour, and the group searches and tests it. So a group holds a dozen series a sister.
Where a winner holds, all of that is repeated on labels shifted in time, each shift as a group of its own.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from statistics import median
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from windsift.core.days import day_number
from windsift.core.directions import is_direction
from windsift.core.history import History
from windsift.core.predictor.classifier import Classifier
from windsift.core.predictor.features import Drivers, Feature, FeatureFit, FeatureMaker, usable_drivers
from windsift.core.predictor.histories import hourly_of, inputs_of
from windsift.core.predictor.hourly import as_hours, as_time
from windsift.core.predictor.model import Predictor
from windsift.core.states import NORMAL, UNKNOWN
from windsift.engine.histories import Histories
from windsift.engine.stage import Frame, Key, Rows, arrays_of, interim, summary
from windsift.engine.steps import Outputs
from windsift.search.jobs.study_setup import FarmPlan, Subject, onsets_of, states_of
from windsift.search.knn.splits import TooLittleData
from windsift.search.predictor.screening import Prominence, last_searched, prominence, shortlist
from windsift.search.predictor.training import TRAINING, Sister, Verdict, train_predictor
from windsift.search.predictor.warning_rule import could_be_seen, episode_starts, shifted_episodes
from windsift.search.tables import EVIDENCE_COLUMNS, PREDICTORS
from windsift.store.schema import BOOL, INT, REAL, REALS, TEXT, TEXTS

if TYPE_CHECKING:
    from windsift.config.farm import Site

BY_GROUP = ("farm", "subsystem", "sisters", "shift")
HOURS_A_MONTH = 730
# On one core, for the job's estimate: each register of a variable, and each variable of a turbine.
CELL_S, VARIABLE_S = 2e-7, 0.006

_GROUP = {"subsystem": TEXT, "sisters": TEXT, "shift": REAL}
_FEATURES = pa.list_(pa.struct([(name, TEXT) for name in Feature._fields]))
_FITS = pa.list_(pa.struct([("weights", REALS), ("centre", REAL), ("scale", REAL)]))
MEMBERS = interim("members", **_GROUP, turbine=TEXT, hours=INT, episodes=REALS)
PROMINENCES = interim(
    "prominences", **_GROUP, turbine=TEXT, **dict.fromkeys(Feature._fields, TEXT), rise=REALS, fall=REALS
)
SHORTLISTS = summary("shortlists", **_GROUP, turbines=TEXTS, episodes=INT, features=_FEATURES, until=REAL, reason=TEXT)
SISTERS = interim(
    "fitted",
    **_GROUP,
    turbine=TEXT,
    load=TEXTS,
    ambient=TEXTS,
    fits=_FITS,
    train_end=REAL,
    times=REALS,
    in_fault=pa.list_(BOOL),
    onsets=REALS,
)
SERIES = interim("series", **_GROUP, turbine=TEXT, place=INT, values=pa.list_(pa.float32()))
VERDICTS = summary("verdicts", subsystem=TEXT, **{column.name: column.type for column in EVIDENCE_COLUMNS})
"""For the job's summary: what the rows of a group in `predictors` share."""

Row = dict[str, Any]


def find_predictors(histories: Histories, plans: Mapping[str, FarmPlan]) -> Outputs:
    """`PREDICTORS` and `VERDICTS`."""
    if not any(subject.pooled for plan in plans.values() for subject in plan.subjects):
        return Outputs()
    groups = _shortlists(histories, plans)
    inputs = _series(histories, plans, groups)
    found = _trained(histories, plans, groups, inputs)
    held = {_real_key(row): row["skill"] for row in found.collect(VERDICTS).to_pylist() if row["deployed"]}
    shifted = _shifted_skills(histories, plans, held) if held else {}
    if all(skill < held[key] for key, skill in shifted.items()):
        return found
    groups = {key: row | {"shifted_skill": shifted.get(key)} for key, row in groups.items()}
    return _trained(histories, plans, groups, inputs)


def _shortlists(histories: Histories, plans: Mapping[str, FarmPlan]) -> dict[Key, Row]:
    screened = histories.per_turbine(partial(_screen_turbine, plans), [MEMBERS, PROMINENCES], label="features")
    inputs = {table.name: screened[table] for table in (MEMBERS, PROMINENCES)}
    listed = histories.engine.per_key_many(inputs, partial(_shortlist_group, plans), [SHORTLISTS], by=BY_GROUP)
    return {tuple(row[name] for name in BY_GROUP): row for row in listed.collect(SHORTLISTS).to_pylist()}


def _series(histories: Histories, plans: Mapping[str, FarmPlan], groups: Mapping[Key, Row]) -> dict[str, Frame]:
    if not any(row["features"] for row in groups.values()):
        return {}
    fitted = histories.per_turbine(partial(_fit_turbine, plans, groups), [SISTERS, SERIES], label="shortlists")
    return {table.name: fitted[table] for table in (SISTERS, SERIES)}


def _trained(
    histories: Histories, plans: Mapping[str, FarmPlan], groups: Mapping[Key, Row], inputs: Mapping[str, Frame]
) -> Outputs:
    work = partial(_train_group, plans, {farm: setup.farm for farm, setup in histories.farms.items()})
    outputs = [PREDICTORS, VERDICTS]
    return histories.engine.per_key_many(inputs, work, outputs, by=BY_GROUP, groups=groups, label="predictors")


def _shifted_skills(histories: Histories, plans: Mapping[str, FarmPlan], held: Collection[Key]) -> dict[Key, float]:
    """For those of the groups in which shifted labels can be tested, the best held-out skill that they reach."""
    repeats, names = {}, {key[:2] for key in held}
    for farm, plan in plans.items():
        subjects = [subject for subject in plan.subjects if (farm, subject.name) in names]
        repeats[farm] = replace(plan, subjects=[replace(one, shift=by) for one in subjects for by in TRAINING.repeats])
    listed = _shortlists(histories, repeats)
    groups = {key: row for key, row in listed.items() if row["features"] and _real_key(row) in held}
    verdicts = _trained(histories, repeats, groups, _series(histories, repeats, groups)).collect(VERDICTS)
    # Of a group's rows, the last stays.
    return {_real_key(row): row["skill"] for row in verdicts.sort_by("skill").to_pylist()}


def _real_key(row: Row) -> Key:
    """The key of a row's group with its labels as they are."""
    return row["farm"], row["subsystem"], row["sisters"], 0.0


def seconds_for_predictors(histories: Histories, plans: Mapping[str, FarmPlan]) -> float:
    """Roughly, on one core."""
    return sum(
        len(plans[farm].variables) * (VARIABLE_S + CELL_S * span.registers)
        for (farm, _), span in (histories.spans or {}).items()
        if any(subject.pooled for subject in plans[farm].subjects)
    )


class _TrainPart:
    """One turbine's train part by the hour, in whole days."""

    def __init__(self, history: History, plan: FarmPlan) -> None:
        self.history, self.lead_h = history, plan.select.lead_time_h
        self.subjects = [subject for subject in plan.subjects if subject.pooled]
        self.sisters = next((name for name, own in history.farm.groups.items() if history.turbine in own), "")
        self.end = min(history.train_end, history.span.last + history.interval)
        first = day_number(history.span.first)
        self.hourly = hourly_of(history, range(first, max(first, day_number(self.end)) + 1), until=self.end)

    @cached_property
    def maker(self) -> FeatureMaker:
        roles = self.history.farm.roles
        load, ambient = (roles.power, roles.speed, roles.wind), (roles.ambient,)
        drivers = usable_drivers(self.hourly, Drivers(*(tuple(filter(None, names)) for names in (load, ambient))))
        return FeatureMaker(self.hourly, drivers, self.lead_h, self.hourly.marked(self.history.excluded))

    def labels(self, subject: Subject) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The hours of running whose label is known, those in a fault, and the onsets."""
        history, hourly, states = self.history, self.hourly, states_of(self.history, subject)
        log_end = -np.inf if history.span.log_end is None else as_hours(history.span.log_end)
        onsets = as_hours(onsets_of(history, subject))
        onsets = onsets[onsets < as_hours(self.end)]
        known_until = max(min(log_end, as_hours(self.end)) - self.lead_h, onsets.max(initial=-np.inf))
        known = hourly.ran & ~hourly.marked(history.excluded | (states == UNKNOWN)) & (hourly.times <= known_until)
        if subject.shift:
            onsets = shifted_episodes(episode_starts(onsets, self.lead_h), subject.shift, known_until)
        return known, hourly.marked(states > NORMAL), onsets

    def group(self, subject: Subject) -> Row:
        """The columns of `BY_GROUP` after the farm."""
        return {"subsystem": subject.name, "sisters": self.sisters, "shift": subject.shift}


def _screen_turbine(plans: Mapping[str, FarmPlan], history: History) -> Iterator[Rows]:
    part, episodes = _TrainPart(history, plans[history.farm.name]), {}
    for subject in part.subjects:
        known, _, onsets = part.labels(subject)
        starts = episode_starts(onsets, part.lead_h)
        starts = starts[could_be_seen(starts, part.hourly.times[known], part.lead_h)]
        yield Rows(MEMBERS, [part.group(subject) | {"hours": known.sum(), "episodes": starts}])
        if len(starts):
            episodes[subject] = starts
    names = list(dict.fromkeys(name for subject in episodes for name in subject.candidates))
    angles = {
        name for name in names if is_direction(name, history.values[name][history.train], history.farm.directions)
    }
    rows = []
    for feature, values in part.maker.offer(names, angles) if names else ():
        for subject, starts in episodes.items():
            if set(feature.sensors) <= set(subject.candidates):
                found = prominence(feature, values, part.hourly.times, starts, part.lead_h)
                rows.append(part.group(subject) | feature._asdict() | {"rise": found.rise, "fall": found.fall})
    yield Rows(PROMINENCES, rows)


def _shortlist_group(
    plans: Mapping[str, FarmPlan], key: Key, members: pa.Table, prominences: pa.Table
) -> Iterator[Rows]:
    settings = plans[key[0]].select
    episodes = dict(zip(members["turbine"].to_pylist(), arrays_of(members["episodes"]), strict=True))
    row: Row = {"turbines": sorted(episodes), "episodes": sum(map(len, episodes.values()))}
    try:
        if not any(members["hours"].to_pylist()):
            raise TooLittleData("the alarm log covers no running hour of the train part. Let `split` end it later")
        row["until"] = last_searched(
            np.concatenate(list(episodes.values())), settings.lead_time_h, settings.min_episodes
        )
        features = map(Feature, *(prominences[name].to_pylist() for name in Feature._fields))
        starts = (episodes[turbine] for turbine in prominences["turbine"].to_pylist())
        found = map(Prominence, features, starts, arrays_of(prominences["rise"]), arrays_of(prominences["fall"]))
        row["features"] = [feature._asdict() for feature in shortlist(list(found), row["until"])]
        if not row["features"]:
            raise TooLittleData("no candidate has enough hours of values that vary")
    except TooLittleData as reason:
        row["reason"] = str(reason)
    yield Rows(SHORTLISTS, [row])


def _features_of(group: Row, power: str | None) -> list[Feature]:
    """The shortlist, then raw power for the baseline."""
    return [Feature(**each) for each in group["features"]] + ([Feature(power, "value")] if power else [])


def _fit_turbine(plans: Mapping[str, FarmPlan], groups: Mapping[Key, Row], history: History) -> Iterator[Rows]:
    part = _TrainPart(history, plans[history.farm.name])
    for subject in part.subjects:
        key = part.group(subject)
        group = groups.get((history.farm.name, *key.values()))
        if not group or not group["features"]:
            continue
        fits = []
        known, in_fault, onsets = part.labels(subject)
        for place, feature in enumerate(_features_of(group, history.farm.roles.power)):
            fits.append(fit := part.maker.fit(feature))
            if fit:
                values = fit.standardised(part.maker.values(feature, fit.weights))[known]
                yield Rows(SERIES, [key | {"place": place, "values": values}])
        row = {"fits": [fit and fit._asdict() for fit in fits], "train_end": float(as_hours(part.end))}
        row |= {"times": part.hourly.times[known], "in_fault": in_fault[known], "onsets": onsets}
        yield Rows(SISTERS, [key | part.maker.drivers._asdict() | row])


def _train_group(
    plans: Mapping[str, FarmPlan], farms: Mapping[str, Site], group: Row, **inputs: pa.Table
) -> Iterator[Rows]:
    plan, farm = plans[group["farm"]], farms[group["farm"]]
    shared = {"deployed": False, "reason": group["reason"], "variables": [], "features": []}
    shared |= {
        "turbines": len(group["turbines"]),
        "episodes": group["episodes"],
        "lead_time_h": plan.select.lead_time_h,
    }
    rows: dict[str, Row] = {}
    if group["features"]:
        features, fitted = _features_of(group, farm.roles.power), inputs["fitted"].sort_by("turbine")
        own = fitted.drop_columns(["times", "in_fault", "onsets"]).to_pylist()
        stretches = _share_scales([row["fits"] for row in own])
        sisters = _sisters(fitted, inputs["series"], stretches)
        power = len(features) - 1 if farm.roles.power else None
        seed, lead_h = plan.seed_for(group["subsystem"], group["sisters"]), plan.select.lead_time_h
        shifted_skill = group.get("shifted_skill")
        verdict = train_predictor(sisters, len(group["features"]), power, lead_h, group["until"], seed, shifted_skill)
        shared |= _evidence(verdict) | {"held_out_from": as_time(group["until"] + lead_h)}
        if verdict.objection is None:
            chosen = [features[place] for place in verdict.subset]
            names = list(dict.fromkeys(name for feature in chosen for name in feature.sensors))
            shared |= {"deployed": True, "variables": names, "features": list(map(str, chosen))}
            for row, classifier in zip(own, verdict.classifiers, strict=True):
                rows[row["turbine"]] = _model_columns(row, chosen, verdict, classifier, lead_h, farm)
    failed = {"deployed": False, "reason": "its features could not be fitted, and `problems` says why"} if rows else {}
    yield Rows(VERDICTS, [shared])
    shared |= {"recipe": next(one.recipe for one in plan.subjects if one.name == group["subsystem"])}
    yield Rows(PREDICTORS, [shared | {"turbine": name} | rows.get(name, failed) for name in group["turbines"]])


def _share_scales(fits: list[list[Row | None]]) -> np.ndarray:
    """Give each feature the sisters' median scale: a fault adds as many degrees on a noisy turbine as on a quiet one.

    Returns each sister's own scales over those, as sisters by features.
    """
    stretches = np.ones((len(fits), len(fits[0])))
    for place, column in enumerate(zip(*fits, strict=True)):
        known = {at: fit for at, fit in enumerate(column) if fit}
        shared = median(fit["scale"] for fit in known.values()) if known else 1.0
        for at, fit in known.items():
            stretches[at, place], fit["scale"] = fit["scale"] / shared, shared
    return stretches


def _sisters(fitted: pa.Table, series: pa.Table, stretches: np.ndarray) -> list[Sister]:
    times, in_fault, onsets = (arrays_of(fitted[name]) for name in ("times", "in_fault", "onsets"))
    matrices = (np.full((len(own), stretches.shape[1]), np.nan, np.float32) for own in times)
    values = dict(zip(fitted["turbine"].to_pylist(), matrices, strict=True))
    places = series["turbine"].to_pylist(), series["place"].to_pylist()
    for turbine, place, column in zip(*places, arrays_of(series["values"]), strict=True):
        values[turbine][:, place] = column
    return list(map(Sister, times, map(np.multiply, values.values(), stretches), in_fault, onsets))


def _evidence(verdict: Verdict) -> Row:
    record = verdict.record
    return {
        "reason": verdict.objection or "held out, it beat the baselines",
        "held_out_episodes": record.episodes,
        "held_out_warned": record.warned,
        "held_out_warnings": record.warnings,
        "held_out_false": record.false,
        "hours_ahead": record.hours_ahead,
        "false_per_month": record.false / record.hours * HOURS_A_MONTH if record.hours else None,
        "skill": record.skill,
        "power_alone_skill": verdict.power_alone and verdict.power_alone.skill,
        "p_value": verdict.p_value,
    }


def _model_columns(
    sister: Row, features: list[Feature], verdict: Verdict, classifier: Classifier, lead_h: float, farm: Site
) -> Row:
    fits = [sister["fits"][place] for place in verdict.subset]
    if lacking := [str(feature) for feature, fit in zip(features, fits, strict=True) if fit is None]:
        return {"deployed": False, "reason": f"its own train part has too few values of {lacking[0]}"}
    predictor = Predictor(
        features=features,
        fits=[FeatureFit(np.array(fit["weights"]), fit["centre"], fit["scale"]) for fit in fits],
        drivers=Drivers(tuple(sister["load"]), tuple(sister["ambient"])),
        classifier=classifier,
        threshold=verdict.threshold,
        lead_h=lead_h,
        train_end=as_time(sister["train_end"]),
    )
    return predictor.as_row() | {"inputs": inputs_of(predictor.variables, farm)}

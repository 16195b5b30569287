"""Drafts a configuration from a folder of exports, by reading them as ingest would."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from windsift.core.config.farm import EventMatch
from windsift.core.errors import InputError
from windsift.core.text import counted
from windsift.ingest.onboarding import log_keys, signals, yaml_text
from windsift.ingest.onboarding.farms import farms_in
from windsift.ingest.onboarding.inventory import Entry, Inventory, take_inventory
from windsift.ingest.onboarding.labels import NEARLY_ALL, covered_days, labels_of
from windsift.ingest.onboarding.redundancy import dead, redundant
from windsift.ingest.onboarding.sampling import Preview, lines_of, preview_all, turbines_of
from windsift.ingest.onboarding.turbine_keys import turbine_key
from windsift.ingest.onboarding.yaml_text import Key
from windsift.ingest.readers import logs
from windsift.ingest.readers.errors import Ambiguous, OtherContent
from windsift.ingest.readers.layout import vocabulary
from windsift.ingest.readers.naming import likely_turbine
from windsift.ingest.readers.opening import Reading
from windsift.ingest.settings import NEXT_LINE, EventSource, FailureSource, RegisterSource

_SOURCES: dict[str, Any] = {"registers": RegisterSource, "events": EventSource, "failures": FailureSource}
_SECONDS_PER_SOURCE = 4.0
_SAMPLES = 6
_UNUSED_SHOWN = 20
_TROUBLE = r"(?=.*(high|hot|over|error|fault|fail|damage|trip|高|故障))"

_PREFACE = """\
# Drafted by `windsift init`. Look over each guess, then:
#   windsift check FILE    shows how every export is read
#   windsift run FILE      runs every job
store: store  # a folder beside this file
split: {train_share: 0.7}  # better: {train_until: DAY}, after a whole year in which the turbines were healthy
farms:"""


def draft(folder: str) -> tuple[str, list[str]]:
    """The configuration's text, and what the user must settle before it runs."""
    inventory = take_inventory(folder)
    if not any(entry.kind == "registers" for entry in inventory.entries):
        why = [f"{entry.path}: it seems to hold {entry.kind}." for entry in inventory.entries] + list(
            _unused(inventory)
        )
        raise InputError("\n  ".join([f"{folder}: no file there seems to hold SCADA registers.", *why[:_UNUSED_SHOWN]]))
    lines, questions = [_PREFACE], []
    for name, entries in farms_in(inventory).items():
        farm = _FarmDraft(inventory, entries)
        first, *rest = yaml_text.lines_of([Key("name", name), *farm.keys()], 4)
        lines += [f"  - {first.lstrip()}", *rest]
        questions += farm.questions
    unused = list(_unused(inventory))
    shown = unused[:_UNUSED_SHOWN] + [f"and {len(unused) - _UNUSED_SHOWN:,} more"] * (len(unused) > _UNUSED_SHOWN)
    lines += yaml_text.lines_of([Key("", None, f"Not used: {text}") for text in shown])
    return "\n".join(lines) + "\n", questions


def _unused(inventory: Inventory) -> Iterator[str]:
    return (f"{path}: {why}" for path, why in (inventory.damaged | inventory.others).items())


class _FarmDraft:
    def __init__(self, inventory: Inventory, entries: Sequence[Entry]) -> None:
        self._inventory = inventory
        self._entries = {kind: own for kind in _SOURCES if (own := [e for e in entries if e.kind == kind])}
        self._keys: dict[str, list[Key]] = {}
        self._previews: dict[str, list[Preview]] = defaultdict(list)
        self.questions: list[str] = []

    def keys(self) -> list[Key]:
        # Sources that name their turbines go first: they show what to preview for in the others' file names.
        for kind in sorted(self._entries, key=lambda kind: self._entries[kind][0].turbine_column is None):
            self._read(kind)
        roles, targets = self._variables()
        events = self._events() if "events" in self._entries else None
        components = self._failures() if "failures" in self._entries else []
        subsystems = [
            Key(name, children=self._subsystem(name, own, events, components)) for name, own in targets.items()
        ]
        absent = ", ".join(role for role in ("power", "wind", "ambient", "speed") if role not in roles)
        no_subsystems = "none were recognised. Add some, like {gearbox: {targets: [NAME]}}, or nothing is modelled"
        return [
            self._timezone(),
            *(Key(kind, children=self._keys[kind]) for kind in self._entries),
            Key(
                "roles", None, f"not found: {absent}" if absent else "", [Key(*role, "guess") for role in roles.items()]
            ),
            Key("subsystems", None, "" if subsystems else no_subsystems, subsystems),
        ]

    def _read(self, kind: str) -> None:
        entries = self._entries[kind]
        exports = list({entry.path: replace(entry.export, swept=False) for entry in entries}.values())
        patterns = self._inventory.patterns(entries)
        comment = f"guess: {counted(len(exports), 'file')} of {kind}"
        files = Key("files", patterns[0], comment)
        keys = self._keys[kind] = [
            Key("files", None, comment, [Key("", p) for p in patterns]) if patterns[1:] else files
        ]
        paths = {entry.path for entry in entries}
        is_shared = any(other.path in paths and other.kind != kind for other in self._inventory.entries)
        if is_shared and len({entry.sheet for entry in entries} - {None}) == 1:
            keys.append(Key("sheet", next(entry.sheet for entry in entries if entry.sheet), "guess"))
        keys.append(
            turbine_key(entries, {name for previews in self._previews.values() for name in turbines_of(previews)})
        )
        reading = Reading(self._source(kind))
        previews = preview_all(exports, reading, _SECONDS_PER_SOURCE, _SAMPLES)
        if any(isinstance(preview.refusal, Ambiguous) for preview in previews):
            self._ask(
                keys, "day_first", f"the dates of the {kind} can have the day or the month first: set true or false"
            )
            previews = preview_all(exports, replace(reading, day_first=True), _SECONDS_PER_SOURCE, _SAMPLES)
        for preview in [
            preview for preview in previews if preview.refusal and not isinstance(preview.refusal, OtherContent)
        ][:3]:
            self._ask(keys, "", preview.refusal.explained(preview.export.name, f"`{kind}`") if preview.refusal else "")
        self._previews[kind] = previews
        keys += self._columns(kind)

    def _source(self, kind: str) -> Any:
        return _SOURCES[kind](**yaml_text.as_settings(self._keys[kind]))

    def _ask(self, keys: list[Key], name: str, question: str) -> None:
        keys.append(Key(name, None, f"TO SETTLE: {question}"))
        self.questions.append(f"{name}: {question}." if name else question)

    def _columns(self, kind: str) -> Iterator[Key]:
        """The key columns on which every file agrees. The others are detected file by file."""
        layouts = [layout for preview in self._previews[kind] for layout in preview.layouts]
        attributes = {"start" if kind == "events" else "time": "time"}
        attributes |= {name: name for name in ("end", "code", "component", "description")}
        for key, attribute in attributes.items():
            values = {getattr(layout, attribute) or None for layout in layouts}
            if len(values) > 1:
                yield Key(key, None, "left to detection, since the files differ")
            elif value := next(iter(values), None):
                yield Key(key, value[0] if isinstance(value, tuple) and len(value) == 1 else value, "guess")
        long_forms = {(layout.tag, layout.values) for layout in layouts}
        if len(long_forms) == 1 and (tag := layouts[0].tag):
            values_of = layouts[0].values
            yield Key("long", {"variable": tag, "value": values_of if values_of[1:] else values_of[0]}, "guess")
        if kind == "registers" and layouts and vocabulary.END.search(vocabulary.words(layouts[0].time[-1])):
            yield Key("stamp", "end", "guess: from the time column's name")

    def _timezone(self) -> Key:
        notations = {
            name for previews in self._previews.values() for preview in previews for name in preview.summary.notations
        }
        if all("offsets" in name or "epoch" in name for name in notations):
            return Key("timezone", "UTC", "of stamps with no offset")
        return Key(
            "timezone", "UTC", "guess: if stamps with no offset are local time, give the zone, like Europe/Lisbon"
        )

    def _variables(self) -> tuple[dict[str, str], dict[str, list[str]]]:
        previews, keys = self._previews["registers"], self._keys["registers"]
        units: dict[str, str | None] = {}
        for preview in previews:
            units |= {
                name: unit
                for name, unit in (preview.summary.variables or preview.variables).items()
                if name not in units
            }
        samples = [preview.sample for preview in previews if preview.sample]
        alive = {name for preview in previews for name in preview.variables}
        units = {name: unit for name, unit in units.items() if name in alive or name not in dead(samples, [name])}
        meaningful = {
            *signals.roles_of(units).values(),
            *(n for names in signals.targets_of(units).values() for n in names),
        }
        excluded = redundant(samples, meaningful)
        if placeholders := sorted({value for preview in previews for value in preview.summary.placeholders}):
            keys.append(Key("missing", placeholders, "guess: these seem to stand for no value"))
        if excluded:
            keys.append(Key("exclude", children=[Key("", n, f"guess: {excluded[n]}") for n in units if n in excluded]))
        units = {name: unit for name, unit in units.items() if name not in excluded}
        return signals.roles_of(units), signals.targets_of(units)

    def _events(self) -> tuple[pd.DataFrame, dict[str, set[int]]] | None:
        keys, lines = self._keys["events"], lines_of(self._previews["events"])
        if lines.empty:
            return None
        given = yaml_text.as_settings(keys)
        if "end" not in given and not lines["has_end"].any() and log_keys.is_state_log(lines):
            keys.append(Key("end", NEXT_LINE, "guess: a log of state changes, in which each line ends the one before"))
        if "description" in given and (spilled := log_keys.spill_columns(lines, {given.get("code", "")})):
            description = next(key for key in keys if key.name == "description")
            description.value, description.comment = [description.value, *spilled], "guess: the text moves between them"
        if rules := log_keys.severity_rules(lines):
            keys.append(Key("severity", None, "the first rule that fits; any other line is a warning", rules))
        renamed = self._renamed("events")
        source, lines = self._source("events"), lines.replace({"turbine": renamed})
        days: dict[str, set[int]] = {turbine: set(range(50_000)) for turbine in set(lines["turbine"])}
        events = logs.events_of(logs.merged(lines, logs.key_of(source)), source)
        return events, covered_days(days, lines["time"].min(), lines["time"].max())

    def _failures(self) -> list[str]:
        lines = lines_of(self._previews["failures"])
        self._renamed("failures")
        if lines["description"].notna().any():
            used = log_keys.used_words(log_keys.REPAIRS, lines).split("|")
            pattern = "|".join(dict.fromkeys(["replac", "repair", *(used if len(used) < 6 else ())]))
            self._keys["failures"].append(Key("repairs", {"matching": pattern}, "guess: the other lines are damage"))
        return sorted(set(lines["code"].dropna()))

    def _renamed(self, kind: str) -> dict[str, str]:
        registered, logged = turbines_of(self._previews["registers"]), turbines_of(self._previews[kind])
        meant = {name: likely_turbine(name, registered) for name in sorted(logged - registered)}
        renamed = {name: likely for name, likely in meant.items() if likely and likely not in logged}
        if renamed:
            self._keys[kind].append(Key("rename_turbines", renamed, "guess: the registers spell them so"))
        elif logged and registered and not logged & registered:
            self._ask(self._keys[kind], "rename_turbines", f"no turbine of the {kind} has registers: map their names")
        return renamed

    def _subsystem(
        self, name: str, targets: list[str], log: tuple[pd.DataFrame, dict[str, set[int]]] | None, components: list[str]
    ) -> list[Key]:
        keys = [Key("targets", targets, "guess")]
        if log is not None:
            keys.append(_event_match(next(c.in_messages for c in signals.COMPONENTS if c.name == name), *log))
        if own := [text for text in components if getattr(signals.component_of(text), "name", None) == name]:
            keys.append(Key("failures", own, "guess"))
        return keys


def _event_match(usual: str, events: pd.DataFrame, covered: dict[str, set[int]]) -> Key:
    """The component's words, and if those label nearly every day, only the lines that speak of trouble."""
    pattern = log_keys.used_words(usual, events)
    for matching in (pattern, f"^{_TROUBLE}.*({pattern})"):
        labels = labels_of(events, EventMatch(matching=matching), covered)
        if labels.lines and (labels.share < NEARLY_ALL or labels.days < 10):
            return Key(
                "events",
                {"matching": matching},
                f"guess: {counted(labels.lines, 'line')}, on {labels.share:.1%} of days",
            )
    return Key("events", None, "no message of the log seems to be about it")

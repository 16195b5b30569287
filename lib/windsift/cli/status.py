"""`windsift status`: the ranked visit list, and an exit status that a scheduler can act on."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields

from windsift.cli.arguments import add_as_of, add_config, config_of
from windsift.cli.output import FORMATS, plain, print_rows, printable
from windsift.core.config.root import Config
from windsift.core.errors import ConfigError, InputError
from windsift.monitoring.tables import ALERTS
from windsift.monitoring.visits.entries import Visit
from windsift.monitoring.visits.evidence import Evidence, evidence
from windsift.monitoring.visits.visit_list import VisitList, visit_list
from windsift.store.base import Store
from windsift.store.opening import open_store
from windsift.store.tables import TURBINES

ALARM = 4
WIDTH = 110


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `status`."""
    add_config(parser)
    add_as_of(parser)
    parser.add_argument("--format", choices=FORMATS, default="table", help="how to print it (default: table)")
    parser.add_argument("--alert", metavar="ID", help="print this alert's evidence instead of the list")
    add_alarm_arguments(parser)


def add_alarm_arguments(parser: argparse.ArgumentParser) -> None:
    """`--fail-on`, which `update` has too."""
    parser.add_argument(
        "--fail-on",
        action="append",
        default=[],
        choices=("new-alert", "stale"),
        help=f"end with status {ALARM} on a new alert that is not acknowledged, or on a silent farm or turbine; "
        "may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    """Print the list of every farm."""
    config = config_of(args)
    store = _filled_store(config)
    lists = [visit_list(config, store, farm, args.as_of) for farm in config.farms]
    if args.alert:
        _print_evidence(config, store, args)
    elif args.format == "json":
        print(json.dumps({"farms": [plain(asdict(one)) for one in lists]}, ensure_ascii=False, indent=2))
    elif args.format == "csv":
        for one in lists:
            if one.warning:
                print(printable(f"{one.farm}: {one.warning}"), file=sys.stderr)
        rows = [{"farm": one.farm, **asdict(visit)} for one in lists for visit in one.visits]
        print_rows(rows, ["farm", *(field.name for field in fields(Visit))], "csv")
    else:
        _print_lists(lists)
    return _alarm(lists, args.fail_on)


def alarm_status(config: Config, args: argparse.Namespace) -> int:
    """`ALARM` if something that `--fail-on` names is so, else 0."""
    if not args.fail_on:
        return 0
    store = _filled_store(config)
    return _alarm([visit_list(config, store, farm, args.as_of) for farm in config.farms], args.fail_on)


def _filled_store(config: Config) -> Store:
    store = open_store(config)
    if not store.exists(TURBINES):
        raise InputError(f"{store.location}: the store holds no registers yet. Run `windsift update` first.")
    return store


def _alarm(lists: Sequence[VisitList], fail_on: Sequence[str]) -> int:
    causes = []
    for one in lists:
        if "new-alert" in fail_on:
            causes += [f"new alert {v.alert_id}" for v in one.visits if v.state == "new" and v.acknowledged is None]
        if "stale" in fail_on:
            causes += [f"stale data on farm {one.farm}"] if one.stale else []
            causes += [f"stale data on {one.farm} {v.turbine}" for v in one.visits if v.status == "no_data"]
    if causes:
        print(printable(f"Ending with status {ALARM}: {', '.join(causes)}."), file=sys.stderr)
    return ALARM if causes else 0


def _print_lists(lists: Sequence[VisitList]) -> None:
    """Every farm's warning comes before any farm's list."""
    for one in lists:
        if one.warning:
            print(_wrapped(f"{one.farm}: {one.warning}"), end="\n\n")
    print("\n\n".join("\n".join(_list_lines(one)) for one in lists if one.day))


def _list_lines(one: VisitList) -> Iterator[str]:
    count = len({visit.turbine for visit in one.visits if visit.status != "normal"})
    yield f"{one.farm}, on {one.day}: {count or 'no'} turbine{'' if count == 1 else 's'} to look at"
    for visit in one.visits:
        status = visit.status if visit.state is None else f"{visit.status}, {visit.state}"
        since = f" since {visit.since}" if visit.since else ""
        yield printable(f"{visit.rank:>3}. {visit.turbine}  {visit.subsystem or 'whole turbine'}  {status}{since}")
        yield _wrapped(visit.summary, 5)
        if visit.alert_id:
            seen = f", acknowledged on {visit.acknowledged:%Y-%m-%d}" if visit.acknowledged else ""
            yield _wrapped(f"id {visit.alert_id}{seen}" + (f": {visit.note}" if visit.note else ""), 5)
    if one.normal:
        yield _wrapped(f"Normal up to {one.day}: {', '.join(one.normal)}")
    yield _wrapped(one.record)


def _print_evidence(config: Config, store: Store, args: argparse.Namespace) -> None:
    farms = {farm.name: farm for farm in config.farms}
    alert = next(
        (r for r in store.read(ALERTS).to_pylist() if r["alert_id"] == args.alert and r["farm"] in farms), None
    )
    if alert is None:
        raise ConfigError(f"--alert: there is no alert {args.alert}. `windsift show {args.conf} alerts` lists them.")
    found = evidence(store, farms[alert["farm"]], alert, args.as_of and args.as_of.date())
    if args.format == "json":
        print(json.dumps(plain({"alert": alert, **asdict(found)}), ensure_ascii=False, indent=2))
    elif args.format == "csv":
        print_rows(found.days, ["day", "target", "status", "actual", "expected", "deviation", "threshold"], "csv")
    else:
        end = f"cleared on {alert['cleared']}" if alert["cleared"] else "still open"
        print(printable(f"{alert['turbine']} {alert['subsystem']}: raised on {alert['raised']}, {end}"))
        print("\n".join(_wrapped(line, 2) for line in _evidence_lines(found)))


def _evidence_lines(found: Evidence) -> Iterator[str]:
    if found.actual is not None:
        yield f"{found.target} on its last days in alert: {found.actual:.1f}, against {found.expected:.1f} expected."
    if found.sisters_deviation is not None:
        yield f"Its sisters' median deviation on those days: {found.sisters_deviation:+.1f}."
    yield found.verdict
    for line in found.failures:
        yield f"Logbook, {line['time']:%Y-%m-%d}, {line['component']}: {line['description'] or line['kind']}"
    for kind in found.events:
        yield f"Log, {kind['count']} from {kind['first']:%Y-%m-%d} to {kind['last']:%Y-%m-%d}: {kind['description']}"
    if not (found.failures or found.events):
        yield f"The log and the logbook have nothing on this turbine from {found.since} on."


def _wrapped(text: str, indent: int = 0) -> str:
    margin = " " * indent
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
        break_long_words=False,
    )

"""`windsift acknowledge`: mark an alert as seen. It stays on the list for as long as it is open."""

import argparse
from datetime import UTC, datetime
from difflib import get_close_matches

from windsift.cli.arguments import add_config, config_of
from windsift.cli.output import printable
from windsift.core.errors import ConfigError
from windsift.monitoring.tables import ALERTS
from windsift.monitoring.visits.tables import ACKNOWLEDGEMENTS
from windsift.store.opening import open_store
from windsift.store.scopes import Scope


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `acknowledge`."""
    add_config(parser)
    parser.add_argument("alert", metavar="ID", help="the alert's id, as `windsift status` prints it")
    parser.add_argument("--note", metavar="TEXT", help="what was found or planned; the list shows the latest")


def run(args: argparse.Namespace) -> int:
    """Add a row to `acknowledgements`. Earlier notes are kept."""
    config = config_of(args)
    store, farms = open_store(config), {farm.name for farm in config.farms}
    alerts = {row["alert_id"]: row for row in store.read(ALERTS).to_pylist() if row["farm"] in farms}
    if args.alert not in alerts:
        near = get_close_matches(args.alert, alerts, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"`windsift show {args.conf} alerts` lists them."
        raise ConfigError(f"There is no alert {args.alert}. {hint}")
    alert = alerts[args.alert]
    row = {"alert_id": args.alert, "turbine": alert["turbine"], "time": datetime.now(UTC), "note": args.note}
    with store.lock():
        store.replace(
            ACKNOWLEDGEMENTS, alert["farm"], [row], [Scope(since=row["time"], match={"alert_id": args.alert})]
        )
    print(printable(f"Acknowledged: {alert['turbine']} {alert['subsystem']}, raised on {alert['raised']}."))
    return 0

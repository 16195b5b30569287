"""The app's views on the simulated fleet of 7.7 million registers, against the same views on a tenth of it.

    python benchmarks/app.py FOLDER [--share 1] [--variables N] [--farms a d]

The two stores are kept in FOLDER, and made only if they are not there.
"""

import argparse
from datetime import timedelta
from pathlib import Path

import windsift
from harness import print_table, session, timed
from scale_fleet import FARMS, ROLES, TARGETS, write_fleet
from windsift.app.addresses import address
from windsift.app.server import create_app
from windsift.core.config.loading import load_config

REPEATS = 5


def prepared(folder, share, farms, spark=None):
    conf = write_fleet(folder, share, farms)
    if not (folder / "done").exists():
        windsift.run(conf, spark=spark or session(), jobs=["ingest", "train", "score", "production"])
        (folder / "done").touch()
    return conf


def views(conf, farm):
    """A client, and each view's address. The explorer's periods end on the farm's last day, and fit both sizes."""
    turbines = windsift.read_table(conf, "turbines", farm=farm)
    last, (turbine, *sisters) = turbines["last"].max().to_pydatetime(), turbines["turbine"][:3]
    place = {"farm": farm, "turbine": turbine}
    month = place | {"sister": sisters, "from": (last - timedelta(30)).date()}
    signals = {"variable": [*TARGETS.values()]}
    addresses = {
        "signals, a day": address("/explore", **month | signals | {"from": last.date()}),
        "signals, 30 days": address("/explore", **month | signals),
        "power curve, 30 days": address("/explore", **month, variable=ROLES["power"], x=ROLES["wind"]),
        "CSV, 30 days": address("/explore.csv", **month | signals),
        "turbine": address("/turbine", **place),
    }
    return create_app(load_config(conf), as_of=last).test_client(), addresses


def fetch(client, view):
    response = client.get(view)
    assert response.status_code == 200 and "could not be made" not in response.text, view
    return response


def compare(name, small, large):
    """The two sizes take turns, so that a slow spell of the machine falls on both."""
    rounds = [[timed(lambda one=one: fetch(*one)) for one in (small, large)] for _ in range(REPEATS)]
    tenth, whole = (min(seconds for seconds, _ in size) for size in zip(*rounds, strict=True))
    sizes = " / ".join(f"{len(response.data) / 1000:.0f}" for _, response in rounds[0])
    return {"view": name, "a tenth (ms)": 1000 * tenth, "whole (ms)": 1000 * whole, "ratio": whole / tenth, "kB": sizes}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--share", type=float, default=1.0, help="of each turbine's history, in the larger fleet")
    parser.add_argument("--variables", type=int, default=1000, help="the most that a farm has")
    parser.add_argument("--farms", nargs="+", default=["a", "d"], help="whose views are timed")
    args = parser.parse_args()
    shapes = {name: (n, years, min(width, args.variables), events) for name, (n, years, width, events) in FARMS.items()}
    confs = [prepared(args.folder / f"{share:g}", share, shapes) for share in (args.share / 10, args.share)]
    rows = []
    for farm in args.farms:
        (small, few), (large, many) = (views(conf, farm) for conf in confs)
        rows += [compare(f"farm {farm}: {name}", (small, few[name]), (large, many[name])) for name in few]
    rows.append(compare("visit list, every farm", (small, "/"), (large, "/")))
    print_table(rows)


if __name__ == "__main__":
    main()

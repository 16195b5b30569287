"""The app's views on the simulated fleet of 7.7 million registers, against the same views on a tenth of it.

    python benchmarks/app.py FOLDER [--variables N] [--farms a d]

The tenth goes through the jobs. The whole is a copy of its store with the history repeated nine times before it, so
that a view shows the same at both sizes. Both are kept in FOLDER, and made only if they are not there.
"""

import argparse
import shutil
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

import windsift
from harness import print_table, session, timed
from scale_fleet import FARMS, ROLES, TARGETS, write_fleet
from windsift.app.addresses import address
from windsift.app.server import create_app
from windsift.core.config.loading import load_config
from windsift.store.catalogue import declared_tables, stored_registers
from windsift.store.opening import open_store

REPEATS = 3
DATED = ("events", "health", "findings", "conditions", "production", "stops")


def tenth(folder, farms, spark=None):
    conf = write_fleet(folder, 0.1, farms)
    if not (folder / "store").exists():
        windsift.run(conf, spark=spark or session(), jobs=["ingest", "train", "score", "production"])
    return conf


def whole(folder, small):
    conf = folder / small.name
    if not conf.exists():
        shutil.copytree(small.parent / "store", folder / "store")
        config = load_config(shutil.copy(small, conf))
        store, tables = open_store(config), declared_tables()
        for farm in (farm.name for farm in config.farms):
            turbines = store.read(tables["turbines"], farm).to_pylist()
            span = timedelta((turbines[0]["last"] - turbines[0]["first"]).days + 1)
            for table in (stored_registers(store, farm), *(tables[name] for name in DATED)):
                store.replace(table, farm, repeated(store.read(table, farm), table, span))
            longer = [row | {"first": row["first"] - 9 * span, "registers": 10 * row["registers"]} for row in turbines]
            store.replace(tables["turbines"], farm, longer)
    return conf


def repeated(rows, table, span):
    """In the order in which a first run writes them: a turbine's rows together."""
    copies = []
    for back in range(9, -1, -1):
        columns = [
            pc.subtract(column, back * span).cast(column.type) if pa.types.is_temporal(column.type) else column
            for column in rows.columns
        ]
        copies.append(pa.table(columns, schema=rows.schema))
    return pa.concat_tables(copies).sort_by([(name, "ascending") for name in ("turbine", table.time)])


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
    few, many = (min(seconds for seconds, _ in size) for size in zip(*rounds, strict=True))
    sizes = " / ".join(f"{len(response.data) / 1000:.0f}" for _, response in rounds[0])
    return {"view": name, "a tenth (ms)": 1000 * few, "whole (ms)": 1000 * many, "ratio": many / few, "kB": sizes}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--variables", type=int, default=1000, help="the most that a farm has")
    parser.add_argument("--farms", nargs="+", default=["a", "d"], help="whose views are timed")
    args = parser.parse_args()
    shapes = {name: (n, years, min(width, args.variables), events) for name, (n, years, width, events) in FARMS.items()}
    first = tenth(args.folder / "tenth", shapes)
    confs = [first, whole(args.folder / "whole", first)]
    rows = []
    for farm in args.farms:
        (small, few), (large, many) = (views(conf, farm) for conf in confs)
        rows += [compare(f"farm {farm}: {name}", (small, few[name]), (large, many[name])) for name in few]
    rows.append(compare("visit list, every farm", (small, "/"), (large, "/")))
    print_table(rows)


if __name__ == "__main__":
    main()

"""`windsift run`, `windsift update`, and each job alone."""

import argparse
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from windsift import pipeline
from windsift.cli.arguments import add_as_of, add_config, interval, moment
from windsift.cli.output import printable
from windsift.cli.rounds import repeat
from windsift.core.errors import ConfigError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SKIPPED = 3
MOST_SKIPS_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of the command that `parser` is for."""
    command = parser.get_default("command")
    add_config(parser)
    parser.set_defaults(refit=False, turbines=[], subsystems=[], first=None, until=None, as_of=None, every=None)
    if command in ("run", "update", "score", "report"):
        add_as_of(parser)
    if command in ("run", "search", "train"):
        parser.add_argument("--refit", action="store_true", help="fit the models again, although they exist")
    if command in ("run", "train"):
        parser.add_argument(
            "--turbine", dest="turbines", action="append", metavar="NAME", help="refit this one alone; may be repeated"
        )
        parser.add_argument(
            "--subsystem",
            dest="subsystems",
            action="append",
            metavar="NAME",
            help="refit this one alone; may be repeated",
        )
        parser.add_argument("--from", dest="first", type=moment, metavar="DAY", help="refit on the days from this one")
        parser.add_argument("--until", type=moment, metavar="DAY", help="up to this one, which is left out")
    if command == "update":
        from windsift.cli.status import add_alarm_arguments

        add_alarm_arguments(parser)
        parser.add_argument(
            "--every", type=interval, metavar="TIME", help="stay up, and update this often, such as 30s, 10m or 1h"
        )


def run(args: argparse.Namespace) -> int:
    """Run the jobs, and print what they found."""
    config = pipeline.load_for(args.command, args.conf, args.overrides)
    if args.every:
        if args.fail_on:
            raise ConfigError("--fail-on sets an exit status, and --every does not end. Use `notify` with --every.")
        return repeat(partial(_round, args), args.every, pipeline.get_session(config))
    if (args.first is None) != (args.until is None):
        raise ConfigError("--from and --until go together.")
    period = args.first and (args.first, args.until)
    result = pipeline.run(
        config,
        jobs=args.command,
        refit=args.refit,
        turbines=args.turbines,
        subsystems=args.subsystems,
        period=period,
        as_of=args.as_of,
    )
    print_summary(result, args.conf)
    if args.command == "update":
        from windsift.cli.status import alarm_status

        if status := alarm_status(config, args):
            return status
    return SKIPPED if result.skipped else 0


def _round(args: argparse.Namespace, spark: "SparkSession", tidy: bool) -> None:
    """The configuration is read anew, so that a change to it needs no restart."""
    jobs = ["update", "tidy"] if tidy else "update"
    print_summary(
        pipeline.run(args.conf, spark=spark, jobs=jobs, overrides=args.overrides, as_of=args.as_of), args.conf
    )


def print_summary(result: pipeline.Result, conf: str) -> None:
    """What was found, what was skipped, and where the report is."""
    lines = list(result.summary)
    for problem in result.skipped[:MOST_SKIPS_SHOWN]:
        subjects = [name for name in (problem["file"], problem["turbine"]) if name and name not in problem["message"]]
        lines.append(": ".join([f"skipped in {problem['job']}", *subjects, problem["message"]]))
    if counts := Counter(problem["severity"] for problem in result.problems):
        notes = f"{counts['note']} note{'' if counts['note'] == 1 else 's'}"
        lines.append(f"{counts['skipped']} skipped, {notes}: windsift show {conf} problems")
    if result.report:
        lines.append(f"Report: {result.report}")
    for line in lines:
        print("\n".join(map(printable, line.split("\n"))))

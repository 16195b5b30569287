"""`windsift repair`."""

import argparse

from windsift.cli.arguments import add_as_of, add_config, config_of
from windsift.cli.jobs import SKIPPED, print_summary
from windsift.cli.output import printable
from windsift.core.text import counted
from windsift.repair.store_repair import repair


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_config(parser)
    add_as_of(parser)


def run(args: argparse.Namespace) -> int:
    """Repair the store, and print what was wrong. The status is 3 if something could not be brought back."""
    done = repair(config_of(args), as_of=args.as_of)
    whole = f"The store is whole: every log entry and data file of its {counted(done.checked, 'table')} can be read."
    for line in [*done.findings, *done.losses] or [whole]:
        print(printable(line))
    print_summary(done.jobs, args.conf)
    return SKIPPED if done.losses or done.jobs.skipped else 0

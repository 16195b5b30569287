"""Installs a conda-forge package into a folder, with no conda and no root: conda_install.py SPEC FOLDER."""

import asyncio
import os
import sys

from rattler import VirtualPackage, install, solve


async def main(spec: str, folder: str) -> None:
    records = await solve(["conda-forge"], [spec], virtual_packages=VirtualPackage.detect())
    await install(records, os.path.abspath(folder), show_progress=False)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
    sys.stdout.flush()
    os._exit(0)  # rattler's threads can crash an interpreter that is shutting down

"""spark-submit jobs/production.py CONF: the same as `windsift production CONF`."""

import os
import sys

# Python puts this folder first on its path, where select.py and profile.py would hide the standard library's.
sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != os.path.dirname(os.path.realpath(__file__))]

if __name__ == "__main__":
    from windsift.cli import main

    sys.exit(main(["production", *sys.argv[1:]]))

"""`python -m windsift`."""

import sys

from windsift.cli import main

if __name__ == "__main__":
    sys.exit(main())

"""``python -m robcap``."""

import sys

from robcap.cli import main

if __name__ == "__main__":
    sys.exit(main())

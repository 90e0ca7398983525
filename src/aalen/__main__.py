"""``python -m aalen``."""

import sys

from aalen._cli import main

if __name__ == "__main__":
    sys.exit(main())

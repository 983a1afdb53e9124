"""``python -m effort``, the same as the ``effort`` command."""

import sys

from effort.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

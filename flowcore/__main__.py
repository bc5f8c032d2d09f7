"""`python -m flowcore`."""

import sys

from flowcore.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

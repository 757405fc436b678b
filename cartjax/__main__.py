"""`python -m cartjax` is the `cartjax` command."""

import sys

from cartjax.cli import main

if __name__ == "__main__":
    sys.exit(main())

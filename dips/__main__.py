"""This module runs the `dips` command for `python -m dips`."""

import sys

from dips.cli import main

sys.exit(main())

import sys

from dips.cli import main

sys.exit(main())

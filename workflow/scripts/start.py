"""This script starts every job. Its arguments are the rule's script, and that one's."""

import sys

from dips.workflow.forking.client import start

start(sys.argv[1:])

"""This script is the process from which a run's local jobs are forked."""

import socket
import sys

from dips.workflow.forking.server import serve

listener, sources, looks_ahead = sys.argv[1:]
serve(socket.socket(fileno=int(listener)), sources, looks_ahead=looks_ahead == "1")

"""A stand-in for `python` that forks from a process with the libraries imported.

A run starts a dozen interpreters, and on test data four fifths of its time goes on
their imports. Snakemake and every job still get a process of their own, with their own
arguments, environment and streams, and import dips afresh. Tests of signals, limits and
installation use the real interpreter.

With no arguments this serves on $WARM_SOCKET. With some, it has the server run them.
"""

import json
import os
import socket
import sys

LIBRARIES = (
    *("jinja2", "matplotlib.figure", "matplotlib.backends.backend_svg", "pandas"),
    *("pyarrow.dataset", "pyarrow.parquet", "pydantic.main", "pyreadstat"),
    *("sklearn.ensemble", "snakemake.cli"),
)
STREAMS = [0, 1, 2]


def request(address, arguments):
    message = json.dumps([arguments, os.getcwd(), dict(os.environ)]) + "\n"
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"!"], STREAMS)
        server.sendall(message.encode())
        return int(server.recv(8) or 1)


def serve(address):
    import gc
    import importlib
    import socketserver

    import numba

    for name in LIBRARIES:
        importlib.import_module(name)
    numba.njit(lambda: 0)()  # which loads the rest of Numba
    gc.freeze()
    sys.executable = os.environ["WARM_PYTHON"]  # for the jobs

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            _, streams, _, _ = socket.recv_fds(self.request, 1, len(STREAMS))
            for given, own in zip(streams, STREAMS, strict=True):
                os.dup2(given, own)
                os.close(given)
            status = run(*json.loads(self.rfile.readline()))
            sys.stdout.flush()
            self.wfile.write(str(status).encode())

    class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        pass

    with Server(address, Handler) as server:
        print("ready", flush=True)
        server.serve_forever()


def run(arguments, folder, environment):
    import runpy

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:1] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    is_module = arguments[0] == "-m"
    sys.argv = arguments[is_module:]
    start = runpy.run_module if is_module else runpy.run_path
    try:
        start(sys.argv[0], run_name="__main__")
    except SystemExit as stop:
        return int(bool(stop.code))
    return 0


if __name__ == "__main__":
    address, arguments = os.environ["WARM_SOCKET"], sys.argv[1:]
    sys.exit(request(address, arguments) if arguments else serve(address))

"""A stand-in for `python` that forks from a process in which dips has already run.

A run starts a dozen interpreters, and on test data nine tenths of its time goes on
their imports and on loading compiled code. Snakemake and every job still get a process
of their own, with their own arguments, environment, streams and limit on files' size.
Tests of signals and installation use the real interpreter.

With no arguments this serves on $WARM_SOCKET. With some, it has the server run them,
and with $WARM_FRESH set it has them import dips afresh, as a changed copy needs.
Otherwise the report's figures are blank, unless $WARM_FIGURES is set.
"""

import json
import os
import resource
import socket
import sys

LIBRARIES = (
    *("jinja2", "matplotlib.figure", "matplotlib.backends.backend_svg", "pandas"),
    *("pyarrow.dataset", "pyarrow.parquet", "pydantic.main", "pyreadstat"),
    *("sklearn.ensemble", "smart_open", "snakemake.cli", "snakemake.workflow"),
    *("snakemake.report.html_reporter", "snakemake.executors.local", "pulp"),
)
STREAMS = [0, 1, 2]


def request(address, arguments):
    largest_file = resource.getrlimit(resource.RLIMIT_FSIZE)
    message = (
        json.dumps([arguments, os.getcwd(), dict(os.environ), largest_file]) + "\n"
    )
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"!"], STREAMS)
        server.sendall(message.encode())
        return int(server.recv(8) or 1)


def load_dips():
    import importlib
    import pkgutil

    import dips
    from dips.outputs.report.page import report_files
    from dips.workflow import code_keys
    from tests.helpers import patients, run

    importlib.import_module("tests.outputs.page")
    # The code that this process has loaded cannot change, so nor can its keys.
    keys = code_keys.code_keys()
    code_keys.code_keys = lambda rules=keys: {rule: keys[rule] for rule in rules}
    for module in pkgutil.walk_packages(dips.__path__, "dips."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    report_files(run(patients(200), replicates=2).report_data)


def serve(address):
    import gc
    import importlib
    import socketserver

    for name in LIBRARIES:
        importlib.import_module(name)
    load_dips()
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


def run(arguments, folder, environment, largest_file):
    import contextlib
    import runpy
    import threading

    from tests.outputs.page import blank_figures

    patches = contextlib.ExitStack()  # which last until the process ends
    resource.setrlimit(resource.RLIMIT_FSIZE, largest_file)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:1] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    if "WARM_FRESH" in environment:
        for name in [name for name in sys.modules if name.split(".")[0] == "dips"]:
            del sys.modules[name]
    elif "WARM_FIGURES" not in environment:
        patches.enter_context(blank_figures())
    is_module = arguments[0] == "-m"
    sys.argv = arguments[is_module:]
    start = runpy.run_module if is_module else runpy.run_path
    try:
        start(sys.argv[0], run_name="__main__")
    except SystemExit as stop:
        return int(bool(stop.code))
    finally:
        threading._shutdown()  # as at a real exit, which stops joblib's processes
    return 0


if __name__ == "__main__":
    address, arguments = os.environ["WARM_SOCKET"], sys.argv[1:]
    sys.exit(request(address, arguments) if arguments else serve(address))

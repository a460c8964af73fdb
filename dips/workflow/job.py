"""This module handles the arguments, logging and errors of every job's script.

A job's paths come on its command line, and its settings as JSON on standard input.
"""

import argparse
import gc
import json
import os
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from dips.core.artifacts import load, save, save_json
from dips.core.parallel import in_order, using
from dips.core.sharing import sharing
from dips.errors import DipsError
from dips.pipeline.graph import STAGES, run_stage
from dips.workflow.code_keys import code_keys
from dips.workflow.late_files import arrived

ERROR_MARK = "dips: error: "
# Set while the run shows what its jobs log, so that they need not print it.
LOGS_ARE_SHOWN = "DIPS_SHOWS_LOGS"
_LOG_SECONDS, _SHOW_SECONDS = 1, 30
_START_UP_SECONDS = 2
_MANY_ROWS = 200_000
_MORE_MEMORY = "Run with fewer cores or more memory."


def shares_threads(rows: int) -> bool:
    """Return whether analyses of this many rows should each get one of a job's threads.

    A larger analysis has work enough for all the threads, so such analyses run in turn.
    """
    return rows < _MANY_ROWS


@dataclass
class Job:
    """A job is one run of a rule's script, with the paths and settings it was given."""

    rule: str
    inputs: list[Path]
    output: Path  # the first; the rest have fixed names beside it
    log: Path
    threads: int
    values: dict[str, Any]
    code: str = ""
    own_packages: bool = False  # in conda, whose versions the run cannot know
    _shown: float | None = None  # when its progress last reached the terminal

    def run_stage(self) -> None:
        """Run the rule's stage for each analysis of the batch that lacks its file."""
        stage, top = STAGES[self.rule], Path(self.values["stages"])
        members: dict[str, dict[str, Any]] = self.values["members"]  # by folder
        products = {folder: top / folder / self.values["makes"] for folder in members}
        wanted = [folder for folder in members if not products[folder].exists()]

        def make(at: int) -> None:
            folder = wanted[at]
            takes = (top / folder / name for name in self.values["takes"])
            inputs = [load(arrived(path)) for path in takes]
            try:
                product = run_stage(
                    stage,
                    inputs,
                    self.values,
                    is_optional=members[folder]["is_optional"],
                    threads=self.threads,
                    numbers=self.numbers("Replicates", at, len(wanted)),
                )
            except DipsError as error:
                outcome = members[folder]["outcome"]
                raise DipsError(f"for the outcome {outcome!r}: {error}") from None
            self.save(products[folder], product)

        at_once = len(wanted) > 1 and shares_threads(self.values["rows"])
        in_turn = stage.threaded or stage.sharded or not at_once
        with sharing():
            list((map if in_turn else in_order)(make, range(len(wanted))))
        self.record(f"Made for {len(wanted)} of {len(members)} analyses.")
        if self.output not in products.values():
            self.save(self.output, [str(p.relative_to(top)) for p in products.values()])

    def save(self, path: Path, record: Any) -> None:
        """Write a cache file, unless the code has changed since the run started."""
        _check_code_once(self.rule, self.code, self.own_packages, len(sys.modules))
        (save_json if path.suffix == ".json" else save)(path, record)

    def numbers(self, what: str, earlier: int = 0, analyses: int = 1) -> Iterator[int]:
        """Yield the numbers of this job's replicates or repetitions, and log the
        progress.

        The job runs them for several `analyses` in turn, of which `earlier` have
        finished.
        """
        first, last = self.values["first"], self.values["last"]
        yield first  # untimed, since it may have to compile the code
        started = logged = time.monotonic()
        self._shown = self._shown or started
        for number in range(first + 1, last):
            now, own = time.monotonic(), number - first
            if own > 1 and (now - logged > _LOG_SECONDS or (earlier and own == 2)):
                done, logged = earlier * (last - first) + own, now
                left = (now - started) / (own - 1) * (analyses * (last - first) - done)
                line = f"{what} {first + 1} to {last}: {done} done, "
                line += f"about {left:.0f} s left"
                if now - self._shown > _SHOW_SECONDS:
                    self._shown = now
                    self.say(line)
                else:
                    self.record(line)
            yield number

    def say(self, message: str) -> None:
        """Write a message to the job's log, and see that it reaches the terminal."""
        # A full disk must not hide the message that says the disk is full.
        if not (self.record(message) and os.environ.get(LOGS_ARE_SHOWN)):
            print(message, file=sys.stderr, flush=True)

    def record(self, message: str) -> bool:
        """Add a message to the job's log, and return whether that succeeded."""
        with suppress(OSError):
            with self.log.open("a", encoding="utf-8") as log:
                print(message, file=log)
            return True
        return False

    def check_code(self) -> None:
        """Refuse to go on if the rule's code or packages have changed since the run
        began.

        The job's outputs are named for the code as it was then.
        """
        _check_code(self.rule, self.code, self.own_packages)

    def fail(self, message: str) -> NoReturn:
        self.say(ERROR_MARK + message)
        sys.exit(1)

    def interrupt(self, *_: object) -> NoReturn:
        """End the job at once on Ctrl-C, with one line of explanation.

        Raising KeyboardInterrupt would not do, since Numba turns it into an error of
        its own.
        """
        self.say(f"{ERROR_MARK}interrupted. Run again to go on: finished work is kept.")
        os._exit(128 + signal.SIGINT)


def _check_code(rule: str, code: str, own_packages: bool) -> None:
    """Raise an error unless the rule's key is still `code`, as the run began with."""
    sources, packages = code_keys([rule])[rule].split("-")
    if not code.startswith(sources) or not (own_packages or code.endswith(packages)):
        raise DipsError(
            "dips or a package that it uses is not the version that this run started "
            "with. Run again, with the same environment on every node."
        )


@cache
def _check_code_once(rule: str, code: str, own_packages: bool, modules: int) -> None:
    """Check that the rule's code is unchanged, once for each count of loaded modules.

    An edit cannot reach a running job until that job imports another module.
    """
    _check_code(rule, code, own_packages)


def explain_os_error(error: OSError) -> str:
    """Word a failure to read or write a file, with what to do about it."""
    return (
        f"{error}. Check the free space and the permissions under `results` and "
        ".snakemake, then run again: finished work is kept."
    )


def error_in(log: Path) -> str:
    """Return the error message in a failed job's log, or "" if it left none."""
    with suppress(OSError):
        _, mark, message = log.read_text("utf-8", "replace").partition(ERROR_MARK)
        return (mark + message).rstrip()
    return ""


def blames_memory(error: str) -> bool:
    """Return whether a job's own error message says that it was short of memory."""
    return error.endswith(_MORE_MEMORY)


def done_in(log: Path) -> int:
    """Return how many replicates a running job has done, according to its log."""
    with suppress(OSError):
        counts = re.findall(r": (\d+) done,", log.read_text("utf-8", "replace"))
        return int(counts[-1]) if counts else 0
    return 0


@contextmanager
def _without_needless_collection() -> Iterator[None]:
    """Turn off Python's garbage collector as a job starts, and again as it exits.

    Searching the libraries' objects for cycles would take 40% of a short job's time.
    """

    def resume() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, resume)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        gc.freeze()


@contextmanager
def running() -> Iterator[Job]:
    """Read the job's arguments, yield the job, and turn its errors into plain messages.

    A script imports its stage inside this block, where importing is quicker.
    """
    parser = argparse.ArgumentParser()
    parser.add_argument("--rule")
    parser.add_argument("--code")
    parser.add_argument("--own-packages", action="store_true")
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+")
    parser.add_argument("--log", type=Path)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    job = Job(
        given.rule,
        given.input,
        given.output[0],
        given.log,
        given.threads,
        json.load(sys.stdin),
        given.code,
        given.own_packages,
    )
    started = time.monotonic() - time.process_time()  # with Python's own start
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, job.interrupt)
    try:
        job.log.unlink(missing_ok=True)
        _check_code_once(job.rule, job.code, job.own_packages, len(sys.modules))
        with _without_needless_collection(), using(job.threads):
            yield job
    except DipsError as error:
        job.fail(str(error))
    except OSError as error:
        job.fail(explain_os_error(error))
    except MemoryError:
        job.fail(f"the job ran out of memory. {_MORE_MEMORY}")
    except BrokenExecutor:
        job.record(traceback.format_exc())
        job.fail(
            "one of the job's processes was killed, probably for lack of memory. "
            + _MORE_MEMORY
        )
    except Exception:
        job.record(traceback.format_exc())
        raise
    job.record(
        f"Finished in {time.monotonic() - started:.2f} s{_peak_memory()}, with "
        f"{sum(os.times()[:4]):.2f} s of CPU."
    )


def _peak_memory() -> str:
    """Word the job's peak memory for its log, where the system reports it."""
    # Not getrusage, whose peak starts from that of the process that forked this one.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return f", peak memory {int(line.split()[1]) // 1024} MB"
    return ""

"""What every script does around its one stage: arguments, logging and errors.

A job's paths come on its command line and its settings, as JSON, on standard input.
"""

import argparse
import gc
import json
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from dips.artifacts import load, save
from dips.config.settings import as_settings
from dips.errors import DipsError
from dips.pipeline.graph import STAGES, run_stage

if TYPE_CHECKING:
    from dips.config.keys import Config

ERROR_MARK = "dips: error: "
_PROGRESS_SECONDS = 30
_START_UP_SECONDS = 2


@dataclass(frozen=True)
class Job:
    rule: str
    inputs: list[Path]
    output: Path  # the first; the rest have fixed names beside it
    log: Path
    threads: int
    values: dict[str, Any]

    @property
    def settings(self) -> "Config":
        return as_settings(self.values)

    def run_stage(self) -> None:
        """Load the inputs, call the rule's stage, and save its product."""
        product = run_stage(
            STAGES[self.rule],
            [load(path) for path in self.inputs],
            self.values,
            in_subgroup=self.values["in_subgroup"],
            threads=self.threads,
            numbers=self.numbers("Replicates"),
        )
        save(self.output, product)

    def numbers(self, what: str) -> Iterator[int]:
        """This shard's replicates or repetitions, with progress if they are slow."""
        first, last = self.values["first"], self.values["last"]
        started = reported = time.monotonic()
        for number in range(first, last):
            if time.monotonic() - reported > _PROGRESS_SECONDS:
                reported = time.monotonic()
                left = (reported - started) / (number - first) * (last - number)
                self.say(
                    f"{what} {first + 1} to {last}: {number - first} done, "
                    f"about {left:.0f} s left"
                )
            yield number

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)
        self.record(message)

    def record(self, message: str) -> None:
        # A full disk must not hide the message that says the disk is full.
        with suppress(OSError), self.log.open("a", encoding="utf-8") as log:
            print(message, file=log)

    def fail(self, message: str) -> NoReturn:
        self.say(ERROR_MARK + message)
        sys.exit(1)


@contextmanager
def _without_needless_collection() -> Iterator[None]:
    """Searching the libraries' objects for cycles takes 40% of a short job's time,
    half of it while they are imported and half as Python exits."""
    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, gc.enable)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        gc.freeze()


@contextmanager
def running() -> Iterator[Job]:
    """A script imports its stage inside this block, where importing is quicker."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--rule")
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+")
    parser.add_argument("--log", type=Path)
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    job = Job(
        given.rule,
        given.input,
        given.output[0],
        given.log,
        given.threads,
        json.load(sys.stdin),
    )
    started = time.monotonic()
    try:
        job.log.unlink(missing_ok=True)
        with _without_needless_collection():
            yield job
    except DipsError as error:
        job.fail(str(error))
    except OSError as error:
        job.fail(
            f"{error}. Check the free space and the permissions under `results`, then "
            "run again: finished work is kept."
        )
    except MemoryError:
        job.fail("the job ran out of memory. Run with fewer cores or more memory.")
    except Exception:
        job.record(traceback.format_exc())
        raise
    job.record(f"Finished in {time.monotonic() - started:.1f} s{_peak_memory()}.")


def _peak_memory() -> str:
    # Not getrusage, whose peak starts from that of the process that forked this one.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return f", peak memory {int(line.split()[1]) // 1024} MB"
    return ""

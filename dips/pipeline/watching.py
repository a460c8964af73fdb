"""This module shows the progress of `dips.estimate`, and lets Ctrl-C stop it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from dips.pipeline.steps import STEPS

_QUIET_SECONDS, _REFRESH_SECONDS = 2.0, 0.25
_WITH_REPLICATES = (
    "{desc}: {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"
)


class Watch:
    """A watch is told what a study is doing, for a progress bar to show."""

    def __init__(self) -> None:
        self.is_interrupted, self.step = False, ""
        self.study, self.done, self.total = "", 0, 0

    def start(self, study: str, replicates: int) -> None:
        """Note that the main study or a variant begins, with so many replicates."""
        self.study, self.done, self.total = study, 0, replicates

    def at(self, rule: str, replicates: int = 0) -> None:
        """Note the rule that is at work, and any replicates that it has finished."""
        if self.is_interrupted:  # compiled code may have swallowed the exception
            raise KeyboardInterrupt
        self.step, self.done = STEPS[rule], self.done + replicates


@contextmanager
def watching(progress: bool | None) -> Iterator[Watch]:
    """Yield a watch that draws a bar, by default on a terminal or in a notebook."""
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(
            sys.stderr and sys.stderr.isatty()
        )
    watch, finished = Watch(), threading.Event()
    drawing = threading.Thread(target=_draw, args=(watch, finished), daemon=True)
    with _interruptible(watch):
        if progress:
            drawing.start()
        try:
            yield watch
        finally:
            finished.set()
            if progress:
                drawing.join()


def _draw(watch: Watch, finished: threading.Event) -> None:
    """Keep a bar up to date until the work has finished, unless that is very soon.

    It has a thread of its own, so that its clock runs during a long fit.
    """
    if finished.wait(_QUIET_SECONDS):
        return
    with tqdm(leave=False, file=sys.stderr, mininterval=0, bar_format="{desc}") as bar:
        while True:
            if watch.total != bar.total or watch.done < bar.n:
                bar.reset(watch.total)
            bar.bar_format = _WITH_REPLICATES if watch.done else "{desc} [{elapsed}]"
            bar.set_description_str(watch.study + watch.step, refresh=False)
            bar.update(watch.done - bar.n)
            bar.refresh()
            if finished.wait(_REFRESH_SECONDS):
                return


@contextmanager
def _interruptible(watch: Watch) -> Iterator[None]:
    """Make Ctrl-C end the `with` block in a plain KeyboardInterrupt.

    Numba would turn one that arrives in compiled code into an error of its own.
    """

    def interrupt(*_: object) -> NoReturn:
        watch.is_interrupted = True
        raise KeyboardInterrupt

    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (is_usual and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException:
        if not watch.is_interrupted:
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if watch.is_interrupted:
        raise KeyboardInterrupt from None

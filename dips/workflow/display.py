"""This module shows the progress of `dips run`, in place of Snakemake's own log.

It is a Snakemake logger plugin. Outside a real run, as for `-n` or `--unlock`, it
passes Snakemake's log through.
"""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console
from snakemake.logging import logger
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from dips.workflow.failures import JOBS_FAILED, RunError, cause_of
from dips.workflow.job import ERROR_MARK, LOGS_ARE_SHOWN
from dips.workflow.plan import Plan
from dips.workflow.progress import Progress

_REFRESH_SECONDS = 0.5
_CATCH_UP_SECONDS = 30
_PLAIN_LINES = 10  # at most, for the replicates
# Snakemake's words about a failure that has been shown already.
_ECHOES = (
    *("RuleException:", "Exiting because a job", "Shutting down", "Will exit after"),
    *("Restored previous version", f"WorkflowError:\n{JOBS_FAILED}", "Error in rule"),
)


class LogHandler(LogHandlerBase):
    """This handler turns Snakemake's log records into a progress bar and errors."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.progress: Progress | None = None
        self._said: set[object] = set()
        self._last_errors: set[str] = set()  # those after which nothing was printed
        self._stream = sys.stdout if self.common_settings.stdout else sys.stderr
        self._bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
            console=Console(file=self._stream),
            transient=True,
            auto_refresh=False,
        )
        self._task = self._bar.add_task("Starting", total=None)

    @contextmanager
    def following(self, progress: Progress) -> Iterator[None]:
        """Show the run's progress, refreshed twice a second, while this block runs."""
        _catch_up()
        self.progress, ended = progress, threading.Event()

        def tick() -> None:
            while not ended.wait(_REFRESH_SECONDS):
                self.acquire()
                try:
                    self._refresh(progress)
                finally:
                    self.release()

        ticker = threading.Thread(target=tick, daemon=True)
        if self._bar.console.is_interactive:
            self._bar.start()
        ticker.start()
        try:
            yield
        finally:
            _catch_up()
            ended.set()
            ticker.join()
            if self._bar.live.is_started:
                self._bar.stop()

    def ends_with(self, failure: RunError) -> bool:
        """Return whether a failure's causes are the last thing that was printed."""
        return {ERROR_MARK + cause for cause in failure.problems} <= self._last_errors

    def handle(self, record: logging.LogRecord) -> bool:
        """Answer `_catch_up`, whose record `--quiet` must not filter out."""
        if reached := getattr(record, "dips_reached", None):
            reached.set()
            return False
        return super().handle(record)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self.progress is not None:
                self._follow(self.progress, record)
            elif not record.getMessage().startswith("Assuming unrestricted shared"):
                self._write(self.format(record))
        except Exception:  # which would end the thread, and leave the run waiting on it
            self.handleError(record)

    def _follow(self, progress: Progress, record: Any) -> None:
        """Update the progress from one log record, and show any warning or error."""
        match getattr(record, "event", None):
            case LogEvent.JOB_INFO:
                progress.start(
                    record.jobid, record.rule_name, record.log, record.wildcards
                )
                self._refresh(progress)
            case LogEvent.JOB_FINISHED:
                progress.end(record.job_id, succeeded=True)
            case LogEvent.PROGRESS:
                progress.jobs = record.done, record.total
            case LogEvent.JOB_ERROR:
                self._once(cause_of(record))
                progress.end(record.jobid, succeeded=False)
            case LogEvent.SHELLCMD:  # which is filtered out unless it was asked for
                self._write(self.format(record))
            case _ if record.getMessage().startswith("Trying to restart job"):
                self._write("Trying that job again.")
            case _ if record.levelno >= logging.WARNING:
                if not record.getMessage().startswith(_ECHOES):
                    self._write(self.format(record))

    def _refresh(self, progress: Progress) -> None:
        """Redraw the progress bar, or off a terminal print a line for each new step."""
        if not (steps := progress.steps):
            return
        text, (done, total) = steps[0], progress.replicates()
        if total:
            text += (
                f": {done:,} of {total:,}{_left(progress.seconds_left(done, total))}"
            )
        elif progress.plan is None:
            done, total = progress.jobs
            text += f": {done:,} of {total:,} jobs" if total else ""
        if self._bar.live.is_started:
            self._bar.tasks[0].total = total or None  # `update` cannot clear it
            self._bar.update(self._task, description=text, completed=done, refresh=True)
        elif not self.common_settings.quiet:
            self._once(text, (steps[0], _PLAIN_LINES * done // max(total, 1)))

    def _once(self, text: str, key: object = None) -> None:
        """Print a line, unless one with this key (by default, its text) has been."""
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._write(text)

    def _write(self, text: str) -> None:
        if text in ("", "None"):  # as Snakemake formats an event without words
            return
        is_error = text.startswith(ERROR_MARK)
        self._last_errors = self._last_errors | {text} if is_error else set()
        if self._bar.live.is_started:
            self._bar.console.out(text, highlight=False)
        else:
            print(text, file=self._stream, flush=True)


def _catch_up() -> None:
    """Wait until the handler has had every record so far.

    Records reach a plugin through a queue and another thread, so this sends one more.
    """
    reached = threading.Event()
    logger.critical("", extra={"dips_reached": reached})
    reached.wait(_CATCH_UP_SECONDS)


def _left(seconds: float | None) -> str:
    """Word the time remaining, as ", about 5 min left", or as "" if it is unknown."""
    if seconds is None:
        return ""
    for unit, length in ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f", about {seconds / length:.0f} {unit} left"
    return f", about {seconds:.0f} s left"


@contextmanager
def shown_by(logger_manager: Any, plan: Plan | None) -> Iterator[LogHandler | None]:
    """Show the progress of the jobs in this block, if this plugin is the run's logger.

    Yield its handler, or None if it is not.
    """
    for handler in logger_manager.get_log_handlers():
        if isinstance(handler, LogHandler):
            os.environ[LOGS_ARE_SHOWN] = "1"
            with handler.following(Progress(plan)):
                yield handler
            return
    os.environ.pop(LOGS_ARE_SHOWN, None)
    yield None

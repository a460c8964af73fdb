"""This module makes a run that fails end with its cause, and without a traceback."""

import errno
import logging
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from dips.errors import DipsError
from dips.workflow.job import ERROR_MARK, error_in, explain_os_error

JOBS_FAILED = "At least one job"  # how Snakemake's error begins, with no cause in it
_NEARLY_FULL_BYTES = 2**20
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class RunError(DipsError, WorkflowError):
    """This error ends a run. Snakemake's API raises it, as either of its bases."""

    def __init__(self, *problems: str) -> None:
        WorkflowError.__init__(self)
        DipsError.__init__(self, *problems)
        self.is_on_screen = False  # as the last thing that the run printed

    def as_printed(self) -> str:
        return f"{ERROR_MARK}{self}"


@contextmanager
def plainly() -> Iterator[None]:
    """Turn a user's error in this block into one that Snakemake prints plainly."""
    logger.addFilter(_print_run_error)  # which is added only once
    try:
        yield
    except RunError:
        raise
    except DipsError as error:
        raise RunError(*error.problems) from None
    except OSError as error:
        raise RunError(explain_os_error(error)) from error
    except WorkflowError as error:
        # Snakemake words its failure to record a job as one of permissions.
        cause = error.__context__
        if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
            raise RunError(explain_os_error(cause)) from error
        raise


def _print_run_error(record: logging.LogRecord) -> bool:
    """Print a `RunError` as its message, in place of Snakemake's report with frames."""
    error = sys.exception()
    if getattr(record, "event", None) == LogEvent.ERROR and isinstance(error, RunError):
        if not error.is_on_screen:
            print(error.as_printed(), file=sys.stderr, flush=True)
        return False
    return True


def cause_of(record: Any) -> str:
    """Return the message for Snakemake's record of a failed job.

    That is the executor's, or the job's own, or else the likely cause.
    """
    reason = (record.rule_msg or "").strip()
    if reason.startswith((ERROR_MARK, "SLURM job")):
        return reason
    logs = [path for path in record.log if path and os.path.exists(path)]
    if logs and (own := error_in(Path(logs[0]))):
        return own
    # A job that fills the disk cannot log that it has.
    if logs and shutil.disk_usage(logs[0]).free < _NEARLY_FULL_BYTES:
        full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return ERROR_MARK + explain_os_error(full)
    reason = reason or "It may have been killed for lack of memory."
    see = f" See {', '.join(logs)}." if logs else ""
    return f"{ERROR_MARK}a job of `{record.rule_name}` failed. {reason}{see}"


@contextmanager
def causes_noted(folder: Path) -> Iterator[dict[int, str]]:
    """Keep, by job, the cause of each failure in this block that no retry has mended.

    Only jobs with a log under `folder` count, since dips may be a module among others.
    """
    causes: dict[int, str] = {}

    def note(record: Any) -> bool:
        event = getattr(record, "event", None)
        if event == LogEvent.JOB_ERROR:
            if any(Path(log).is_relative_to(folder) for log in record.log):
                causes[record.jobid] = cause_of(record).removeprefix(ERROR_MARK)
        elif event == LogEvent.JOB_INFO:
            causes.pop(record.jobid, None)
        return True

    # On a full disk, `logging` would print a traceback for each line of the log.
    was_loud, logging.raiseExceptions = logging.raiseExceptions, False
    logger.addFilter(note)
    try:
        yield causes
    finally:
        logger.removeFilter(note)
        logging.raiseExceptions = was_loud

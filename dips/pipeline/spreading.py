"""This module spreads an analysis's replicates over several processes.

Threads would not do, since a small cohort's replicate is mostly under Python's lock.
"""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from dips.errors import DipsError

_SHARDS_A_CORE, _MOST_IN_A_SHARD, _ROWS_IN_A_SHARD = 4, 50, 1_000_000


def cores_of(cores: Any) -> int:
    """Return the number of cores that a caller asked for, or refuse the value."""
    if isinstance(cores, str) and cores == "all":
        from joblib import cpu_count

        return int(cpu_count())
    if isinstance(cores, bool) or not (hasattr(cores, "__index__") and cores >= 1):
        raise DipsError(f"`cores` is {cores!r}, but should be 1 or more, or 'all'.")
    return int(cores)


def spread(
    run: Callable[..., Any], total: int, rows: int, cores: int
) -> Iterator[tuple[int, Any]]:
    """Call `run(numbers=...)` on shards of the replicates, in other processes.

    Yield each shard's size and result, in order. `rows` is the cohort's size.
    """
    from joblib import Parallel, delayed

    most = min(_MOST_IN_A_SHARD, math.ceil(_ROWS_IN_A_SHARD / rows))
    size = min(math.ceil(total / (_SHARDS_A_CORE * cores)), most)
    shards = [range(at, min(at + size, total)) for at in range(0, total, size)]
    # Large arrays are mapped from one temporary file, as a workflow's jobs map theirs.
    pool = Parallel(
        cores, backend="loky", return_as="generator", batch_size=1, mmap_mode="c"
    )
    with _children_without_ctrl_c():
        results = pool(delayed(_in_a_worker)(run, each) for each in shards)
    yield from zip(map(len, shards), results, strict=True)


def _in_a_worker(run: Callable[..., Any], numbers: range) -> Any:
    with threadpool_limits(1):  # more threads would change the last digits
        return run(numbers=numbers)


@contextmanager
def _children_without_ctrl_c() -> Iterator[None]:
    """Keep Ctrl-C from the processes that start in this block, or each would complain.

    They go on ignoring the signal, and joblib ends them if the caller is interrupted.
    Blocking it would not do, since starting joblib's resource tracker unblocks it.
    """
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield  # no handler could be put back
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)

"""This module runs work on several threads, without changing any result.

Work is divided by the data's size alone, and its parts are combined in order. So any
number of threads gives the same result, bit for bit.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROWS_A_PART = 16_384
_MOST_BYTES_IN_HAND = 2**31
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar(
    "pool", default=None
)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Let parallel work inside this `with` block use the given number of threads.

    Outside the block, and inside each piece of the work, there is one thread.
    """
    with ThreadPoolExecutor(threads) as pool:
        token = _pool.set((pool, threads) if threads > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def threads_in_use() -> int:
    """Return how many threads parallel work may use here."""
    return (_pool.get() or (None, 1))[1]


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], bytes_each: float = 0
) -> Iterator[Result]:
    """Apply a function to each item on several threads, giving results in order.

    This is a parallel `map`. It works a few items ahead of the caller, and fewer if
    each item needs much memory (`bytes_each`).
    """
    pool, threads = _pool.get() or (None, 1)
    ahead = min(2 * threads, _MOST_BYTES_IN_HAND // max(bytes_each, 1))
    if pool is None or ahead < 2:
        return map(work, items)
    return _ahead(pool, work, items, int(ahead))


def _ahead(
    pool: ThreadPoolExecutor, work: Callable[[Any], Any], items: Iterable, most: int
) -> Iterator[Any]:
    """Yield the items' results in order, with up to `most` in the pool at once."""
    pending: deque[Future] = deque()
    for item in items:
        # The context holds NumPy's error state.
        pending.append(pool.submit(copy_context().run, _alone, work, item))
        if len(pending) >= most:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _alone(work: Callable[..., Result], *arguments: Any) -> Result:
    """Run one piece of parallel work, and stop it from using the thread pool itself."""
    _pool.set(None)  # waiting on the pool from inside it could wait for ever
    return work(*arguments)


def meanwhile(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start some work on another thread, and return a function that awaits its result.

    With one thread, that function does the work.
    """
    pool, _ = _pool.get() or (None, 1)
    return pool.submit(copy_context().run, _alone, work).result if pool else work


def all_of(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function to many quick items on several threads, and list the results.

    It suits items that each take under a millisecond, and give small results. Handing
    out such an item would take a third as long as doing it, all in one thread. So every
    thread, the caller's included, takes items from one queue until none is left.
    """
    pool, threads = _pool.get() or (None, 1)
    if pool is None or len(items) < 2:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = deque(enumerate(items))

    def until_none_is_left() -> None:
        while True:
            try:
                at, item = waiting.popleft()
            except IndexError:
                return
            results[at] = work(item)

    helpers = [
        pool.submit(copy_context().run, _alone, until_none_is_left)
        for _ in range(min(threads, len(items)) - 1)
    ]
    copy_context().run(_alone, until_none_is_left)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def row_parts(first: int, last: int) -> list[tuple[int, int]]:
    """Split a range of rows into (start, end) blocks of a fixed size, for threads."""
    starts = range(first, last, _ROWS_A_PART)
    return [(start, min(start + _ROWS_A_PART, last)) for start in starts]

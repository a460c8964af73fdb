"""Errors that are the user's to fix, and so are shown without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class DipsError(ValueError):
    """One or more problems, each a sentence that says what to change."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(dict.fromkeys(problems))

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        listed = "\n".join(f"  - {problem}" for problem in self.problems)
        return f"{len(self.problems)} problems:\n{listed}"


class FitError(DipsError):
    """A model that could not be fitted to one set of weights."""


class DipsWarning(UserWarning):
    """A reason to look at a result twice."""


class Problems:
    """Gathers errors so that the user hears of all of them in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        self.found.append(problem)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except DipsError as error:
            self.found.extend(error.problems)

    def raise_any(self, where: str = "") -> None:
        if self.found:
            prefix = f"{where}: " if where else ""
            raise DipsError(*(prefix + problem for problem in self.found))


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A leading-space "Did you mean" sentence, or nothing if no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.55)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted if they are text, and a count of the rest."""
    every = list(items)
    shown = ", ".join(
        repr(item[:80]) if isinstance(item, str) else str(item) for item in every[:most]
    )
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def in_prose(names: Iterable[str], most: int = 15) -> str:
    """As "a, b and c", with a count of any past the first few."""
    every = list(names)
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))

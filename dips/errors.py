"""This module defines the errors that the user can fix, and helps to word them.

They are shown without a traceback.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class DipsError(ValueError):
    """This error reports problems that the user can fix, such as a bad config.

    It holds one or more problems, each a sentence that says what to change.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(dict.fromkeys(problems))

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        listed = "\n".join(f"  - {problem}" for problem in self.problems)
        return f"{len(self.problems)} problems:\n{listed}"


class FitError(DipsError):
    """This error means that a model could not be fitted under one set of weights."""


class DipsWarning(UserWarning):
    """This warning gives the user a reason to check a result before trusting it."""


class Problems:
    """This class collects error messages, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        self.found.append(problem)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Catch a DipsError raised in the `with` block, and record its problems."""
        try:
            yield
        except DipsError as error:
            self.found.extend(error.problems)

    def raise_any(self, where: str = "") -> None:
        """Raise one DipsError with all the problems collected, if there are any.

        `where` is put before each problem, to say where it was found.
        """
        if self.found:
            prefix = f"{where}: " if where else ""
            raise DipsError(*(prefix + problem for problem in self.found))


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'age'?" for the choice closest to a misspelt name.

    The sentence starts with a space. It is "" if no choice is close.
    """
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.55)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """List the first few items for a message, followed by a count of those left out.

    Text is quoted, as in "'age', 'sex' and 3 more".
    """
    every = list(items)
    shown = ", ".join(
        repr(item[:80]) if isinstance(item, str) else str(item) for item in every[:most]
    )
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def in_prose(names: Iterable[str], most: int = 15) -> str:
    """Join names into a phrase such as "a, b and c".

    A list of more than `most` names is cut short, and ends like "and 12 others".
    """
    every = list(names)
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))

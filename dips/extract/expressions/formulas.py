"""This module parses a study's expressions, and finds the columns that they name."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from dips.config.expressions.parser import described, parse
from dips.config.expressions.tree import Name, Node, names_in
from dips.config.settings import CleanSettings
from dips.errors import DipsError, listing
from dips.extract.header import Header


@dataclass(frozen=True)
class Formula:
    """A formula is one parsed expression, with the columns that its names stand for."""

    subject: str  # the start of any message about it
    tree: Node
    # By position in the header. A name with none may yet be a code or a value.
    columns: dict[Name, list[int]]

    @property
    def inputs(self) -> set[int]:
        return {at for own in self.columns.values() for at in own}


def formulas_of(
    header: Header,
    settings: CleanSettings,
    barred: Mapping[int, str],
    taken: Collection[int],
) -> tuple[list[Formula], dict[int, Formula]]:
    """Return the conditions, and the derived covariates by their place in the header.

    The header ends with the derived covariates' names. `barred` says of each column
    that no expression may use what it is, such as "the treatment". A glob passes over
    the columns that are `taken` by a role.
    """
    first_derived = len(header.names) - len(settings.derived)

    def formula(expression: str, derived_name: str | None, before: int) -> Formula:
        """Look up an expression's names among the columns that come `before`."""
        subject, tree = described(expression, derived_name), parse(expression)
        columns = {}
        for each in names_in(tree):
            if each.may_be_glob and header.is_glob(each.name):
                found = header.matching(each.name)
                own = [at for at in found if at < first_derived and at not in taken]
            else:
                own = [at for at in header.exactly(each.name) if at < before]
            columns[each] = own
            for fault in _faults(each, own, header, barred, derived_name is None):
                header.problems.add(f"{subject}, but {fault}")
        return Formula(subject, tree, columns)

    conditions = [formula(text, None, len(header.names)) for text in settings.eligible]
    return conditions, {
        at: formula(text, name, at)
        for at, (name, text) in enumerate(settings.derived.items(), first_derived)
    }


def _faults(
    name: Name,
    columns: list[int],
    header: Header,
    barred: Mapping[int, str],
    is_condition: bool,
) -> Iterator[str]:
    """Yield the reasons why an expression cannot use a name for these columns."""
    if not header.is_glob(name.name) and len({header.names[at] for at in columns}) > 1:
        alike = listing(header.names[at] for at in columns)
        yield f"{name.text} could be {alike}. Spell it exactly."
        return
    for at in columns:
        if at not in barred:
            continue
        reason = (
            "Choosing patients by their treatment, or by what happened after it "
            "began, biases the estimate."
            if is_condition
            else "Adjusting for a covariate that is made from it biases the estimate."
        )
        yield (
            f"{header.names[at]!r} is {barred[at]}. {reason} Use only what was known "
            "before treatment"
            + (
                f"; if {name.text} is a value, put it in quotes."
                if name.is_bare
                else "."
            )
        )


def refuse_clashes(names: list[str], settings: CleanSettings) -> None:
    """Refuse a derived covariate that has the name of one of the extract's columns."""
    header = Header(names)
    if clashes := [
        (n, found) for n in settings.derived if (found := header.exactly(n))
    ]:
        raise DipsError(
            *(
                f"`derived` defines {name!r}, but the extract has a column "
                f"{names[found[0]]!r} already. Choose another name."
                for name, found in clashes
            )
        )

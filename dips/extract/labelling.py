"""This module gathers the report's labels for columns, their values, and codes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from dips.config.cohort import TREATMENT
from dips.config.lookup import table_name
from dips.config.settings import CleanSettings
from dips.core.naming import name_key, tidy
from dips.errors import DipsError, Problems, listing, suggestion
from dips.extract.codes.totals import totals_matching
from dips.extract.coding import matching_levels
from dips.extract.columns.column import Column
from dips.extract.table import Table


def labels_of(
    table: Table,
    names: Mapping[int, str],
    columns: Mapping[int, Column],
    settings: CleanSettings,
    problems: Problems,
) -> dict[str, str]:
    """Return the display label of each column, level or code that has one.

    The keys are the names that the outputs use, such as "sex" or "sex=F". The config's
    `labels` override the variable labels stored in the file.
    """
    labels = {names[at]: tidy(text) for at, text in table.variable_labels.items()}
    # Programs cut long labels short, and two columns may then share one.
    uses = Counter(labels.values())
    labels = {
        name: text if uses[text] == 1 else f"{text} ({name})"
        for name, text in labels.items()
        if text
    }
    arms: tuple[str, ...] = ()
    if cohort := settings.cohort:
        arms = cohort["treated"], cohort["comparator"]
        treated, comparator = (tidy(settings.labels.get(each, each)) for each in arms)
        labels[TREATMENT] = f"{treated} compared with {comparator}"
    places = {name_key(name): at for at, name in names.items() if name}
    tables = tuple(f"{table_name(each)}:" for each in settings.codes)
    totals = totals_matching(settings.labels, settings, globs=False)
    for key, text in settings.labels.items():
        with problems.gathering():
            if not tidy(text):
                raise DipsError(f"`labels` has no text for {key!r}. Add or remove it.")
            is_of_codes = key.startswith(tables) or key in settings.code_groups
            name = f"{TREATMENT}={key}" if key in arms else key
            meant = totals.get(key) or (
                [name]
                if is_of_codes and name_key(name) not in places
                else _meant(key, places, names, columns)
            )
            labels |= dict.fromkeys(meant, tidy(text))
    return labels


def _meant(
    key: str,
    places: Mapping[str, int],
    names: Mapping[int, str],
    columns: Mapping[int, Column],
) -> Iterator[str]:
    """Yield the names of the column or levels that a key of `labels` refers to.

    A key is a column's name, or "column=value". The names are spelt as the outputs
    spell them. A key that matches no column, or no value of its column, is refused.
    """
    if name_key(key) in places:
        yield names[places[name_key(key)]]
        return
    cuts = ((key[:at], key[at + 1 :]) for at, c in enumerate(key) if c == "=")
    name, value = next((cut for cut in cuts if name_key(cut[0]) in places), ("", ""))
    if not name:
        raise DipsError(
            f"`labels` has an entry for {key!r}, but there is no such column."
            f"{suggestion(key, names.values())} Correct or remove it."
        )
    if column := columns.get(places[name_key(name)]):
        column = column.as_category()
        boxes = [box for box in column.boxes if name_key(box) == name_key(value)]
        levels = boxes or [column.levels[at] for at in matching_levels(column, value)]
        if not levels:
            raise DipsError(
                f"`labels` has an entry for {key!r}, but the values of {name!r} are "
                f"{listing(column.boxes or column.levels)}. Correct or remove it."
            )
        yield from (f"{column.name}={level}" for level in levels)

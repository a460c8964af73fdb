"""This module joins the config's code tables to the extract's patients.

It decides which codes are adjusted for.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from dips.config.settings import CleanSettings
from dips.core.naming import tidy
from dips.core.records import CodeCounts, Floats, Places
from dips.errors import Problems, listing
from dips.extract.codes.earlier import earlier_codes
from dips.extract.codes.groups import Groups
from dips.extract.codes.lexicon import names_of
from dips.extract.codes.patients import Patients
from dips.extract.codes.patterns import Patterns
from dips.extract.codes.tables import read_tables
from dips.extract.codes.terms import Key
from dips.extract.codes.totals import count_codes, totals_matching
from dips.extract.codes.windows import History
from dips.extract.doubts import Doubts
from dips.extract.limits import check_codes
from dips.extract.roles import Roles


@dataclass(frozen=True)
class Codes:
    """This record holds the medical codes to adjust for, with the rows that have each.

    Each term is named table:code, as in "dx:I10", and then its window if the table has
    several. They are in order of code.
    """

    rows: dict[str, Places] = field(default_factory=dict)  # the rows with each term
    forced: frozenset[str] = frozenset()  # the terms and totals under `always_adjust`
    counts: tuple[CodeCounts, ...] = ()  # for each table
    # By name: each row's count of a table's codes.
    totals: dict[str, Floats] = field(default_factory=dict)
    # The records of codes under `min_patients`, as rows above numbers for the codes.
    rare: Places | None = None
    # By table, as "dx:*", and then by code that is adjusted for: its other spellings.
    merged_spellings: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # The rows that have a code only before the look-back, for a few codes.
    earlier: dict[str, Places] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # by term, and by table:code
    code_of: dict[str, str] = field(default_factory=dict)  # by term: its table:code
    groups: dict[str, list[str]] = field(default_factory=dict)  # each one's codes


def join_codes(
    settings: CleanSettings,
    patients: Patients,
    treated: Floats,
    roles: Roles,
    doubts: Doubts,
) -> Codes:
    """Read the config's code tables, and return the codes to adjust for.

    A code is kept if it is not excluded, and either `min_patients` patients have it or
    `always_adjust` names it and somebody has it.
    """
    history, counts = read_tables(settings, patients, doubts)
    terms, windows, problems = history.terms, history.windows, Problems()
    groups = Groups(settings.code_groups, terms, settings, doubts)
    of_totals = {
        "exclude": totals_matching(settings.exclude, settings, globs=True),
        "always_adjust": totals_matching(settings.always_adjust, settings, globs=False),
    }
    patterns = Patterns(history, roles.names.values(), problems, doubts)
    excluded, forced = (
        patterns.matching(key, roles.may_name_codes[key], of_totals[key])
        for key in of_totals
    )
    problems.raise_any()
    doubts.add(*_shared_with_controls(groups, settings))
    excluded |= _excluded_by_group(groups, settings)

    def is_kept(key: Key, rows: Places) -> bool:
        held_by = rows if patients.have_one_row else np.unique(patients.of_row[rows])
        return len(held_by) >= (1 if key in forced else settings.min_patients)

    counted = {key: history.rows(key) for key in terms.rows if key not in excluded}
    kept = {key: None for key, rows in counted.items() if is_kept(key, rows)}
    by_window = {
        (key, days): rows
        for key in kept
        for days, rows in _in_each_window(key, counted[key], history, is_kept)
    }
    check_codes(len(by_window))
    by_name = Counter(name for name, _ in kept)
    counts = [replace(each, codes=by_name[each.name]) for each in counts]
    _report_idle_tables(counts, settings, doubts)
    merged: dict[str, dict[str, list[str]]] = {}
    for table, code in kept:
        if others := terms.other_spellings((table, code)):
            merged.setdefault(f"{table}:*", {})[code] = others
    earlier = earlier_codes(history, counted, treated, settings.min_patients)
    code_of = {windows.term(key, days): ":".join(key) for key, days in by_window}
    labels = _labels([*kept, *earlier], history, settings)
    labels |= {
        term: labels[code] + term.removeprefix(code)
        for term, code in code_of.items()
        if code in labels
    }
    of_forced = [windows.term(key, days) for key, days in by_window if key in forced]
    rare = [rows for key, rows in counted.items() if key not in kept and len(rows) > 1]
    return Codes(
        rows=dict(zip(code_of, by_window.values(), strict=True)),
        forced=frozenset(of_forced).union(*of_totals["always_adjust"].values()),
        counts=tuple(counts),
        totals=count_codes(counted, kept, len(patients.of_row), settings),
        rare=stacked(rare),
        merged_spellings=merged,
        earlier={":".join(key): rows for key, rows in earlier.items()},
        labels=labels,
        code_of=code_of,
        groups={
            name: sorted(map(":".join, own)) for name, own in groups.members.items()
        },
    )


def _report_idle_tables(
    counts: list[CodeCounts], settings: CleanSettings, doubts: Doubts
) -> None:
    """Name the tables that give no term. A cohort's may hold only its treatments."""
    idle = (e.name for e in counts if not e.codes and (e.used or not settings.cohort))
    for name in dict.fromkeys(idle):
        (doubts.note if settings.cohort else doubts.add)(
            f"No code of {name!r} is adjusted for, since none is held by "
            f"{settings.min_patients} patients and not excluded. Lower `min_patients`, "
            "or group the codes."
        )


def _excluded_by_group(groups: Groups, settings: CleanSettings) -> set[Key]:
    """Return the codes of the groups under `exclude`, and those that a cohort bars."""
    named = [
        groups.members[name] for name in settings.exclude if name in groups.members
    ]
    if cohort := settings.cohort:
        named += map(groups.with_descendants, (cohort["treated"], cohort["comparator"]))
        if cohort["prior_outcome"] == "exclude" and not settings.has_several_outcomes:
            # Nobody who is analysed has those codes.
            named.append(groups.members.get(settings.outcome[0], set()))
    return set[Key]().union(*named)


def _shared_with_controls(groups: Groups, settings: CleanSettings) -> Iterator[str]:
    """Warn of each of a cohort's negative controls that has codes of an outcome."""
    pairs = (
        product(settings.negative_controls, settings.outcome) if settings.cohort else ()
    )
    for control, outcome in pairs:
        first, second = (groups.members.get(name, set()) for name in (control, outcome))
        if shared := sorted(map(":".join, first & second)):
            yield (
                f"The negative control {control!r} shares {listing(shared, 3)} with "
                f"the outcome {outcome!r}, so a real effect would be taken for bias. "
                "List those codes under the control's `exclude`."
            )


def _in_each_window(
    key: Key,
    in_longest: Places,
    history: History,
    is_kept: Callable[[Key, Places], bool],
) -> Iterator[tuple[float, Places]]:
    """Yield a code's windows and their rows, less any that only repeats the next."""
    *shorter, longest = history.windows.of_table[key[0]]
    rows = [*(history.rows(key, days) for days in shorter), in_longest]
    for at, days in enumerate(shorter):
        if len(rows[at]) < len(rows[at + 1]) and is_kept(key, rows[at]):
            yield days, rows[at]
    yield longest, in_longest


def _labels(
    keys: Collection[Key], history: History, settings: CleanSettings
) -> dict[str, str]:
    """Return the labels by table:code. Where two share a name, each gains its code."""
    names = {":".join(k): n for k, n in names_of(keys, history.terms, settings).items()}
    uses = Counter(names.values())
    names = {c: n if uses[n] == 1 else f"{n} [{c}]" for c, n in names.items()}
    given = (code for code in map(":".join, keys) if code in settings.labels)
    return names | {code: tidy(settings.labels[code]) for code in given}


def stacked(codes: list[Places]) -> Places | None:
    """Stack the rows that have each code above a number for that code."""
    if not codes:
        return None
    numbers = np.repeat(np.arange(len(codes)), [*map(len, codes)])
    return np.array([np.concatenate(codes), numbers], np.int32)

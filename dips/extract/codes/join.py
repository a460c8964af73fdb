"""This module joins the config's code tables to the extract's patients.

It decides which codes are adjusted for, and checks that the IDs and dates match up.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from dips.config.lookup import table_name
from dips.config.settings import CleanSettings, CodeTableKeys
from dips.core.records import CodeCounts, Floats, Places
from dips.errors import DipsError, Problems
from dips.extract.codes.gathering import Holders
from dips.extract.codes.patients import Patients
from dips.extract.codes.patterns import Key, matching
from dips.extract.codes.records import RecordReader
from dips.extract.codes.totals import count_codes, totals_matching
from dips.extract.doubts import Doubts
from dips.extract.limits import check_codes

# Shares of the extract's patients. If most of a table's records are other people's, it
# is refused for matching under the first share, and draws a warning under the second.
_ALMOST_NOBODY, _FEW = 0.01, 0.5


@dataclass(frozen=True)
class Codes:
    """This record holds the medical codes to adjust for, with the rows that have each.

    Each code is named table:code, as in "dx:I10", and they are in order of name.
    """

    rows: dict[str, Places] = field(default_factory=dict)  # the rows with each code
    forced: frozenset[str] = frozenset()  # the codes and totals under `always_adjust`
    counts: tuple[CodeCounts, ...] = ()  # for each table
    # By name: each row's count of a table's codes.
    totals: dict[str, Floats] = field(default_factory=dict)
    # The records of codes under `min_patients`, as rows above numbers for the codes.
    rare: Places | None = None


def read_tables(
    settings: CleanSettings, patients: Patients, doubts: Doubts
) -> tuple[dict[Key, Places], list[CodeCounts]]:
    """Return the rows with each code in the look-back, and each table's tallies."""
    holders, problems, counts = Holders(settings.max_memory_gb), Problems(), []
    for keys in settings.codes:
        try:
            counts.append(_joined(keys, settings, patients, holders, doubts))
        except DipsError as error:
            for problem in error.problems:
                own = problem.replace("`input`", "`file`")
                problems.add(f"in the code table {keys['file']}, {own}")
    problems.raise_any()
    return dict(sorted(holders.rows_by_code().items())), counts


def join_codes(
    settings: CleanSettings,
    patients: Patients,
    entries: dict[str, dict[str, bool]],
    doubts: Doubts,
) -> Codes:
    """Read the config's code tables, and return the codes to adjust for.

    A code is kept if it is not excluded, and either `min_patients` patients have it or
    `always_adjust` names it and somebody has it. `entries` is `Roles.may_name_codes`:
    the entries of `exclude` and `always_adjust` that may name codes.
    """
    every, counts = read_tables(settings, patients, doubts)
    problems = Problems()
    of_totals = {
        "exclude": totals_matching(settings.exclude, settings, globs=True),
        "always_adjust": totals_matching(settings.always_adjust, settings, globs=False),
    }
    excluded, forced = (
        matching(every, key, entries[key], problems, doubts, of_totals[key])
        for key in of_totals
    )
    problems.raise_any()

    def is_common(rows: Places) -> bool:
        held_by = rows if patients.have_one_row else np.unique(patients.of_row[rows])
        return len(held_by) >= settings.min_patients

    kept = {
        key: rows
        for key, rows in every.items()
        if key not in excluded and (is_common(rows) or (key in forced and len(rows)))
    }
    check_codes(len(kept))
    by_name = Counter(name for name, _ in kept)
    for name in dict.fromkeys(each.name for each in counts if not by_name[each.name]):
        doubts.add(
            f"No code of {name!r} is adjusted for, since none is held by "
            f"{settings.min_patients} patients and not excluded. Lower `min_patients`, "
            "or group the codes."
        )
    counted = {key: rows for key, rows in every.items() if key not in excluded}
    return Codes(
        {":".join(key): rows for key, rows in kept.items()},
        frozenset(map(":".join, forced)).union(*of_totals["always_adjust"].values()),
        tuple(replace(each, codes=by_name[each.name]) for each in counts),
        count_codes(counted, kept, len(patients.of_row), settings),
        _records([rows for key, rows in counted.items() if key not in kept]),
    )


def _records(codes: list[Places]) -> Places | None:
    """Stack the rows of each code that several have, above a number for that code."""
    if not (shared := [rows for rows in codes if len(rows) > 1]):
        return None
    numbers = np.repeat(np.arange(len(shared)), [*map(len, shared)])
    return np.array([np.concatenate(shared), numbers], np.int32)


def _joined(
    keys: CodeTableKeys,
    settings: CleanSettings,
    patients: Patients,
    holders: Holders,
    doubts: Doubts,
) -> CodeCounts:
    """Read one code table into `holders`, and return the counts of its records.

    A table whose IDs match the extract's badly is refused, or draws a warning.
    """
    name, totals, stranger = table_name(keys), Counter[str](), ""
    found, misspelt = np.zeros(len(patients), bool), dict[int, str]()
    of_strangers = 0
    for records in RecordReader(keys, settings, patients):
        of_strangers += records.of_strangers
        holders.add(name, records)
        totals.update(records.counts)
        found[records.patients], stranger = True, stranger or records.stranger
        if len(near := records.near_misses):
            pairs = zip(
                patients.find_loosely(near).tolist(), near.to_pylist(), strict=True
            )
            misspelt.update(pairs)
    counts = CodeCounts(name, bool(keys["date"]), None, **totals)
    if not counts.records:
        raise DipsError("there is a header but no rows. Export it again.")
    lost = [
        (patients.ids[at].as_py(), misspelt[at]) for at in misspelt if not found[at]
    ]
    is_mostly_others = of_strangers > counts.records / 2
    if len(lost) > _ALMOST_NOBODY * len(patients) or (
        is_mostly_others and found.mean() < _ALMOST_NOBODY
    ):
        ours, theirs = (
            lost[0] if lost else (patients.ids[found.argmin()].as_py(), stranger)
        )
        raise DipsError(
            f"column {keys['id']!r} matches {found.sum():,} of the extract's "
            f"{len(patients):,} patients. It has IDs such as {theirs!r}, and the "
            f"extract such as {ours!r}. IDs are compared as text: name the right "
            "columns, or export both in the same form."
        )
    if lost:
        doubts.add_detailed(
            f"Some IDs in the code table {name!r} nearly match patients who have no "
            "record there",
            f"{lost[0][1]!r} against the extract's {lost[0][0]!r}, and "
            f"{len(lost) - 1} more",
            "If they are the same patients, export both in the same form.",
        )
    if is_mostly_others and found.mean() < _FEW:
        doubts.add(
            f"Most patients have no record in the code table {name!r}, and most of its "
            "records are of other patients. Check that both use the same IDs."
        )
    if counts.of_others < counts.records or of_strangers == counts.records:
        _check_dates(counts, settings, doubts)  # unless only the ineligible have any
    return counts


def _check_dates(counts: CodeCounts, settings: CleanSettings, doubts: Doubts) -> None:
    """Refuse a code table with no usable record, and warn if many are incomplete.

    A usable record has a code and, if the table has dates, lies in the look-back
    window.
    """
    if not counts.used:
        raise DipsError(
            f"no record counts: {counts.too_late:,} are on or after the index date, "
            f"{counts.too_early:,} are over {settings.lookback_days:,} days before it, "
            f"and {counts.incomplete:,} lack a code or a date. Check `code`, `date`, "
            "`index_date` and `lookback_days`."
        )
    if counts.incomplete > counts.used / 10:
        doubts.add(
            f"Many records of the code table {counts.name!r} lack a code or a date, "
            "and were left out. Check that `code` and `date` name the fullest columns."
        )

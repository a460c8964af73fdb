"""This module decides which rows of the balance tables to mask, and which to round.

A row describes one term: a numeric covariate, a category's level, or an indicator. Rows
with a small count of patients are masked first. Masking and rounding then spread to
every row from which such a count could be worked out, until nothing changes.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dips.core.records import POOLED, Flags, Floats, Integers
from dips.outputs.masking.shown import COARSE, EXACT, FINE, MASKED
from dips.outputs.masking.study import Family, Study

_OBSERVED, _GAPS, _FIRST, _SECOND = range(4)  # the last axis of `Tallies.lines`


def shown_rows(
    study: Study, vague_flows: set[int]
) -> tuple[list[dict[str, int]], set[int]]:
    """Decide whether each balance row of each analysis is exact, rounded or masked.

    Return those states, by analysis and then by term, and the positions of the analyses
    whose arm sizes must be hidden. `vague_flows` are the analyses whose cohort flow
    already hides an arm's size.
    """
    table = _Table(study)
    table.hide_own_counts()
    vague = table.round_differences(vague_flows)
    for family in study.families:
        table.hide_what_is_left_over(family)
    while True:
        before = table.state.copy(), len(vague)
        table.close_covariates()
        table.close_across_analyses()
        vague |= table.subgroups_of_hidden_size(vague)
        vague |= {at for at, twin in study.twin.items() if twin in vague}
        vague |= {study.twin[at] for at in vague}
        table.at_least(COARSE, vague, slice(None))
        if np.array_equal(before[0], table.state) and before[1] == len(vague):
            break
    return [
        {row.term: int(own[table.place[row.term]]) for row in each.balance}
        for each, own in zip(study.analyses, table.state, strict=True)
    ], vague


class _Table:
    """This class tracks how far each balance row of each analysis must be hidden.

    `state` has a row for each analysis, and a column for every term that any analysis
    has. Each cell is EXACT, FINE or COARSE (two degrees of rounding), or MASKED.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.hides = study, study.disclosure.hides
        rows = {row.term: row for each in study.analyses for row in each.balance}
        self.place = {term: at for at, term in enumerate(rows)}
        self.terms_of: dict[str, list[int]] = defaultdict(list)
        for at, row in enumerate(rows.values()):
            self.terms_of[row.covariate].append(at)
        self.covariate = [row.covariate for row in rows.values()]
        self.is_pooled = np.array([term.endswith(f"={POOLED}") for term in rows], bool)
        shape = len(study.analyses), len(rows)
        self.state = np.full(shape, EXACT)
        self.kinds = np.full(shape, "", "U10")  # empty where an analysis lacks the term
        self.counts: Floats = np.full((*shape, 2, 4), np.nan, np.float32)
        for at, each in enumerate(study.analyses):
            places = [self.place[row.term] for row in each.balance]
            self.kinds[at, places] = [row.kind for row in each.balance]
            self.counts[at, places] = each.tallies.lines
        self.pairs = list(study.nested_pairs())

    def at_least(
        self, state: int, analyses: Iterable[int], terms: Flags | list[int] | slice
    ) -> None:
        """Mask or round the given rows of the given analyses' balance tables.

        Each row takes the masking level `state`, unless it is already hidden further.
        """
        for at in analyses:
            self.state[at, terms] = np.maximum(self.state[at, terms], state)

    def _covariates_with(self, terms: Flags) -> list[list[int]]:
        """Expand a selection of terms to all the terms of their covariates.

        For example, selecting race=black gives every level of race. The result has one
        list of indices for each covariate.
        """
        names = dict.fromkeys(self.covariate[at] for at in np.flatnonzero(terms))
        return [self.terms_of[name] for name in names]

    def hide_own_counts(self) -> None:
        """Mask or round each balance row that itself has a small count of patients.

        A row is masked if, in an arm, few patients have a value, few are ones or few
        are zeros, or few differ from the commonest value. A numeric covariate is
        rounded if few differ from its two commonest values.
        """
        small, numbers = self.hides(self.counts).any(axis=2), self.kinds == "continuous"
        self.state[small[..., _SECOND]] = COARSE
        self.state[small[..., _SECOND] & ~numbers] = MASKED
        self.state[small[..., _FIRST] | small[..., _OBSERVED]] = MASKED

    def round_differences(self, vague_flows: set[int]) -> set[int]:
        """Round the balance rows that differ by a few patients between two analyses.

        Only analyses whose patients are nested are compared, and the later one's row is
        rounded. Return the analyses whose arm sizes must be hidden: those in
        `vague_flows`, those with a small arm, and those whose size is within a few
        patients of an earlier analysis's.
        """
        analyses = self.study.analyses
        vague = vague_flows | {
            at for at, each in enumerate(analyses) if self.hides(each.sizes).any()
        }
        for first, second, arms in self.pairs:
            gaps = np.abs(self.counts[first] - self.counts[second])[:, arms]
            self.at_least(COARSE, [second], self.hides(gaps).any(axis=(1, 2)))
            if self.hides(
                abs(analyses[first].sizes - analyses[second].sizes)[arms]
            ).any():
                vague.add(second)
        return vague

    def _left_over(self, family: Family) -> Integers:
        """Count each arm's patients who are in none of a column's fitted subgroups.

        The counts are 0 if the subgroups are not nested in the whole cohort.
        """
        analyses = self.study.analyses
        left = analyses[family.whole].sizes - sum(
            analyses[p].sizes for p in family.parts
        )
        return np.abs(left) * family.is_nested

    def hide_what_is_left_over(self, family: Family) -> None:
        """Hide the subgroups' balance rows that would expose patients in no subgroup.

        Those patients form one more group, whose counts are the whole cohort's minus
        the fitted subgroups'. Where such a count is small, the row is masked in every
        subgroup, or rounded if the covariate is numeric.
        """
        arms = self._left_over(family) >= self.study.disclosure.smallest_group
        if not arms.any():
            return
        parts = list(family.parts)
        counts = self.counts[parts]
        for own, at in zip(counts, parts, strict=True):
            # A level that a subgroup lacks has no ones there.
            sizes = self.study.analyses[at].sizes
            own[self.kinds[at] == ""] = np.c_[sizes, 0 * sizes, 0 * sizes, sizes]
        left = np.abs(self.counts[family.whole] - counts.sum(axis=0))[:, arms]
        small = self.hides(left).any(axis=(1, 2))
        self.at_least(COARSE, parts, small)
        self.at_least(MASKED, parts, small & (self.kinds[family.whole] != "continuous"))

    def subgroups_of_hidden_size(self, vague: set[int]) -> set[int]:
        """Return the subgroups whose sizes must be hidden, lest they reveal a count.

        A column's subgroups add up to the whole cohort. Their sizes are therefore
        hidden if few patients are in none of them, if the cohort's size is hidden (it
        is in `vague`), or if the cohort's balance table hides that column's levels.
        """
        found: set[int] = set()
        for family in self.study.families:
            levels = self.state[family.whole, self.terms_of.get(family.column, [])]
            if self.hides(self._left_over(family)).any():
                found |= {*family.parts}
            elif family.whole in vague or (levels > FINE).any():
                # A subgroup with just the patients of an earlier analysis adds nothing.
                found |= {at for at in family.parts if self.study.twin[at] == at}
        return found

    def close_covariates(self) -> None:
        """Extend the hiding of a balance row to its covariate's other rows, as needed.

        Within an analysis those rows reveal each other. For example, the counts of a
        category's levels add up to the arm's size.
        """
        for at, state in enumerate(self.state):
            has = self.kinds[at] != ""
            for every in self._covariates_with(has & (state > EXACT)):
                terms = [term for term in every if has[term]]
                state[terms] = self._closed(
                    state[terms], self.kinds[at, terms], self.counts[at, terms]
                )

    def _closed(self, state: Integers, kinds: Flags, counts: Floats) -> Integers:
        """Return the masking states of one covariate's rows, once none reveals another.

        A masked level of a category takes further levels with it, since their total is
        known. A masked count of missing values causes the mean to be rounded, or masked
        if the covariate is binary. If one row is coarsely rounded, all are.
        """
        masked = state == MASKED
        if (kinds != "missing").sum() > 1:  # levels, which add up to the arm
            for ones in counts[:, :, _FIRST].T:
                masked = self.study.disclosure.with_complement(ones, masked)
        elif masked[kinds == "missing"].any():
            # A mean's denominator is the number of rows with a value.
            masked = masked | (kinds == "binary")
            state = np.maximum(state, FINE)
        if (state == COARSE).any():
            state = np.maximum(state, COARSE)
        return np.where(masked, MASKED, state)

    def close_across_analyses(self) -> None:
        """Extend the hiding of a balance row to other analyses that would reveal it.

        Those are the analyses of the same patients, or of nested sets of patients with
        nearly equal counts, and the other subgroups of the same column.
        """
        for at, twin in self.study.twin.items():
            self.state[[at, twin]] = self.state[[at, twin]].max(axis=0)
        near = self.study.disclosure.min_cell
        levels = [each.analysis.in_subgroup for each in self.study.analyses]
        for first, second, arms in self.pairs:
            if levels[first] != levels[second]:
                continue  # `_close_family` compares a subgroup with the whole cohort
            gaps = np.abs(self.counts[first] - self.counts[second])
            alike = (gaps[..., _FIRST] < near).all(axis=1) & arms.all()
            masked = (self.state[[first, second]] == MASKED).any(axis=0)
            self.at_least(MASKED, (first, second), alike & masked)
        for family in self.study.families:
            self._close_family(family)

    def _close_family(self, family: Family) -> None:
        """Hide a balance row in all of a column's subgroups if it is hidden in one.

        Otherwise the hidden count would be the whole cohort's minus the other
        subgroups'. A row that is masked in the whole cohort is masked in them too.
        """
        members = [family.whole, *family.parts]
        kinds, states = self.kinds[members], self.state[members]
        masked = ((states == MASKED) & (kinds != "")).any(axis=0)
        # A level that a subgroup merged as rare has a small count there, but no row.
        for own in kinds[1:]:
            for terms in self._covariates_with(self.is_pooled & (own != "")):
                masked[terms] |= (own[terms] == "") & (kinds[0, terms] != "")
        columns = {each.column for each in self.study.families}
        for terms in self._covariates_with(masked):
            # Mask the whole covariate if the analyses code it differently, so that its
            # rows cannot be matched. Do so too if it defines subgroups, since their
            # tables repeat this cross-tabulation, transposed.
            forms = {*kinds[:, terms].ravel()} - {"", "missing"}
            if len(forms) > 1 or self.covariate[terms[0]] in columns:
                masked[terms] = True
        self.at_least(MASKED, family.parts, masked)
        undone = (states[1:] == COARSE).any(axis=0) & (states[0] < COARSE)
        self.at_least(COARSE, family.parts, undone)

"""Which rows of the balance tables are masked, and which rounded."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dips.core.records import POOLED, Flags, Floats, Integers
from dips.outputs.masking.shown import COARSE, EXACT, FINE, MASKED
from dips.outputs.masking.study import Family, Study

_OBSERVED, _GAPS, _FIRST, _SECOND = range(4)  # as in `Tallies`


def shown_rows(
    study: Study, vague_flows: set[int]
) -> tuple[list[dict[str, int]], set[int]]:
    """What is done to each analysis's terms, and the analyses whose sizes are hidden.

    `vague_flows` are those whose flow already hides its size.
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
    """Analyses down, and across every term that any of them has."""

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
        for at in analyses:
            self.state[at, terms] = np.maximum(self.state[at, terms], state)

    def _covariates_with(self, terms: Flags) -> list[list[int]]:
        names = dict.fromkeys(self.covariate[at] for at in np.flatnonzero(terms))
        return [self.terms_of[name] for name in names]

    def hide_own_counts(self) -> None:
        small, numbers = self.hides(self.counts).any(axis=2), self.kinds == "continuous"
        self.state[small[..., _SECOND]] = COARSE
        self.state[small[..., _SECOND] & ~numbers] = MASKED
        self.state[small[..., _FIRST] | small[..., _OBSERVED]] = MASKED

    def round_differences(self, vague_flows: set[int]) -> set[int]:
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
        """The rows of each arm in no fitted subgroup."""
        analyses = self.study.analyses
        left = analyses[family.whole].sizes - sum(
            analyses[p].sizes for p in family.parts
        )
        return np.abs(left) * family.is_nested

    def hide_what_is_left_over(self, family: Family) -> None:
        """Those rows are a subgroup too, which subtraction would publish."""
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
        found: set[int] = set()
        for family in self.study.families:
            levels = self.state[family.whole, self.terms_of.get(family.column, [])]
            if self.hides(self._left_over(family)).any():
                found |= {*family.parts}
            elif family.whole in vague or (levels > FINE).any():
                # One that is another outcome's as well tells nothing of this one.
                found |= {at for at in family.parts if self.study.twin[at] == at}
        return found

    def close_covariates(self) -> None:
        """Within an analysis, a covariate's rows say much about each other."""
        for at, state in enumerate(self.state):
            has = self.kinds[at] != ""
            for every in self._covariates_with(has & (state > EXACT)):
                terms = [term for term in every if has[term]]
                state[terms] = self._closed(
                    state[terms], self.kinds[at, terms], self.counts[at, terms]
                )

    def _closed(self, state: Integers, kinds: Flags, counts: Floats) -> Integers:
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
        for at, twin in self.study.twin.items():
            self.state[[at, twin]] = self.state[[at, twin]].max(axis=0)
        near = self.study.disclosure.min_cell
        levels = [each.analysis.in_subgroup for each in self.study.analyses]
        for first, second, arms in self.pairs:
            if levels[first] != levels[second]:
                continue  # that is for their family to settle
            gaps = np.abs(self.counts[first] - self.counts[second])
            alike = (gaps[..., _FIRST] < near).all(axis=1) & arms.all()
            masked = (self.state[[first, second]] == MASKED).any(axis=0)
            self.at_least(MASKED, (first, second), alike & masked)
        for family in self.study.families:
            self._close_family(family)

    def _close_family(self, family: Family) -> None:
        """What is hidden in one subgroup is the whole less the others."""
        members = [family.whole, *family.parts]
        kinds, states = self.kinds[members], self.state[members]
        masked = ((states == MASKED) & (kinds != "")).any(axis=0)
        # Levels that a subgroup pooled are small there, though it has no row for them.
        for own in kinds[1:]:
            for terms in self._covariates_with(self.is_pooled & (own != "")):
                masked[terms] |= (own[terms] == "") & (kinds[0, terms] != "")
        columns = {each.column for each in self.study.families}
        for terms in self._covariates_with(masked):
            # Its rows cannot be matched up, or its cells appear again the other way up.
            forms = {*kinds[:, terms].ravel()} - {"", "missing"}
            if len(forms) > 1 or self.covariate[terms[0]] in columns:
                masked[terms] = True
        self.at_least(MASKED, family.parts, masked)
        undone = (states[1:] == COARSE).any(axis=0) & (states[0] < COARSE)
        self.at_least(COARSE, family.parts, undone)

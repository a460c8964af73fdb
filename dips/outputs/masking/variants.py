"""This module decides what the variants and later horizons may show beside a study.

The report gives each one's arm sizes and headline estimates, for each outcome. Those
can be subtracted from the main study's numbers and from each other's. The main study's
masking stays as it is, and the variants give way:

- A variant with exactly the patients of one of the study's analyses shows that one's
  sizes. Any other shows ranges, since it could differ by a few patients from some sum
  of published counts, and since the rows of another extract cannot be matched at all.
- An estimate that is nearly the crude one gives away the events and the size behind
  it. It is rounded, and more coarsely if those are close to a published count.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from dips.config.keys import Config
from dips.core.disclosure import Disclosure, Span, round_step
from dips.core.naming import name_key
from dips.core.records import Integers
from dips.outputs.masking.shown import Shown
from dips.outputs.masking.study import Counted


@dataclass(frozen=True)
class Published:
    """This is one analysis of the study or of a variant, as masked by itself."""

    config: Config
    counted: Counted
    shown: Shown
    has_crude_mean: bool  # whether the headline's mean in an arm is nearly the crude

    def has_the_patients_of(self, other: Self) -> bool:
        """Return whether two analyses have the same rows of one extract in each arm.

        Two built cohorts count as one extract. If their rows agree, so do their sizes.
        """
        is_one_extract = self.config.input == other.config.input
        return is_one_extract and self.counted.members == other.counted.members


def shown_in_variants(
    main: Sequence[Published], variants: Sequence[Sequence[Published]]
) -> list[list[Shown]]:
    """Decide what each analysis of each variant may show, given the main study's.

    A variant's subgroups and negative controls are never shown, and are left alone.
    """
    disclosure = main[0].shown.disclosure
    if disclosure.min_cell <= 1:
        return [[each.shown for each in own] for own in variants]
    main = [each for each in main if not each.counted.analysis.is_control]
    outcomes = [
        e for own in variants for e in own if not e.counted.analysis.is_optional
    ]
    ranges = _Ranges(disclosure, {*_known_counts(main, outcomes)})
    return [
        [
            each.shown
            if each.counted.analysis.is_optional
            else _beside(each, main, outcomes, ranges)
            for each in own
        ]
        for own in variants
    ]


@dataclass(frozen=True)
class _Ranges:
    """This divides all counts into ranges, none of which ends near a known count.

    With `min_cell` 11 the ranges are 20 wide, as in "460 to 479". If the study has 481
    patients, "480 to 499" would say that a subset of them lacks at most one. So that
    range is joined to its neighbour, as "460 to 499".
    """

    disclosure: Disclosure
    known: set[Span]

    def is_near(self, count: int) -> bool:
        """Return whether a count is fewer than `min_cell` from a known one."""
        reach = self.disclosure.min_cell
        return any(each.low - reach < count < each.high + reach for each in self.known)

    def around(self, count: int) -> Span:
        if count < (least := self.disclosure.min_cell):
            return self.disclosure.span(count)
        step = int(round_step(least))
        start = count // step * step
        end = start + step
        while start > least and self.is_near(start):
            start -= step
        while self.is_near(end):
            end += step
        return Span(max(start, least), end - 1)


def _known_counts(
    main: Sequence[Published], variants: Sequence[Published]
) -> Iterator[Span]:
    """Yield the main study's counts from which a variant's size might be subtracted.

    The arms are not kept apart, since a variant may exchange them.
    """
    disclosure = main[0].shown.disclosure
    yield disclosure.span(1)
    conditions = name_key(" ".join(c for e in variants for c in e.config.eligible))
    drops_gaps = any(each.config.missing == "drop" for each in variants)
    wholes: dict[str, Integers] = {}
    for each in main:
        counted, counts = each.counted, []
        if counted.analysis.in_subgroup:
            counts += [
                *counted.sizes,
                *wholes[counted.analysis.outcome] - counted.sizes,
            ]
        else:
            wholes[counted.analysis.outcome] = counted.sizes
            yield from _in_the_flow(each.shown)
            for row, lines in zip(counted.balance, counted.tallies.lines, strict=True):
                if name_key(row.covariate) in conditions:
                    counts += [*lines.ravel()]
                elif drops_gaps:
                    counts += [*lines[:, 0]]
        yield from (disclosure.span(abs(int(count))) for count in counts)


def _in_the_flow(shown: Shown) -> Iterator[Span]:
    """Yield a flow's counts, and the sizes that undoing some of its steps gives."""
    for arm in 0, 1:
        start, *steps, analysed = (step[arm] for step in shown.flow)
        yield from (start, *steps, left := analysed)
        for step in reversed(steps):
            yield from (analysed + step, left := left + step)


def _beside(
    own: Published,
    main: Sequence[Published],
    variants: Sequence[Published],
    ranges: _Ranges,
) -> Shown:
    """Decide what one outcome of a variant may show. Its flow keeps only its sizes."""
    counted, shown = own.counted, own.shown
    twins = [
        each
        for each in main
        if each.has_the_patients_of(own)
        and (each.shown.exact_sizes or not each.counted.analysis.in_subgroup)
    ]
    if twins:
        sizes, is_exact = twins[0].shown.sizes, twins[0].shown.exact_sizes
    else:
        sizes, is_exact = tuple(map(ranges.around, counted.sizes.tolist())), False
    lacking = map(shown.disclosure.span, counted.tallies.without_outcome.tolist())
    shown = replace(
        shown,
        flow=((*sizes, Span(0, 0)),),
        exact_sizes=is_exact,
        with_outcome=tuple(a - b for a, b in zip(sizes, lacking, strict=True)),
    )
    for twin in twins:
        if twin.counted.analysis.outcome == counted.analysis.outcome and (
            (twin.counted.tallies.outcome == counted.tallies.outcome).all()
        ):
            guards = shown.guards_estimates or twin.shown.guards_estimates
            return replace(shown, guards_estimates=guards)
    is_close = any(_differs_by_few(own, each) for each in (*main, *variants)) or (
        not twins and any(map(ranges.is_near, counted.sizes.tolist()))
    )
    if not is_close:
        return replace(shown, guards_estimates=True)
    return replace(
        shown,
        guards_estimates=True,
        patients_a_step=shown.disclosure.min_cell,
        # Rounding one mean would not do, since the other and the difference give it.
        hides_events=shown.hides_events or own.has_crude_mean,
    )


def _differs_by_few(own: Published, other: Published) -> bool:
    """Return whether two related analyses differ by a few events, or a few without."""
    first, second = own.counted, other.counted
    is_related = (
        first.analysis.outcome == second.analysis.outcome
        or first.members == second.members
    )
    gaps = abs(first.tallies.outcome - second.tallies.outcome)[:, :2]
    return is_related and bool(own.shown.disclosure.hides(gaps).any())

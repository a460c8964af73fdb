"""This module builds the covariate matrix of one set of rows, for all its outcomes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dips.config.choices import MOST_DIRECT_TERMS
from dips.config.settings import CleanSettings
from dips.core.parallel import in_order
from dips.core.records import Floats, Integers, Places, Sparse, Term
from dips.core.standardising import Source, standardise
from dips.errors import DipsError
from dips.extract.encode import Encoder, Recipe
from dips.extract.limits import check_size, check_width
from dips.extract.study import Study

# Flags are kept sparse if there are this many, each in at most this share of the rows.
_MANY_FLAGS, _RARE_SHARE = 100, 0.1
# Past this many terms, a replicate is quicker without p-by-p matrices. An extract's own
# columns keep those for as long as they can, since their numbers are released.
_NARROW_WITH_CODES = 300


class MatrixRecipe:
    """A matrix recipe lists the terms that the covariates of some rows encode to.

    It counts them, and refuses too many, before any memory is spent on their values.
    """

    def __init__(
        self, study: Study, rows: Integers, settings: CleanSettings, hinges: bool
    ) -> None:
        weights = np.ones(len(rows)) if study.weights is None else study.weights[rows]
        self.study, self.rows, self.weights = study, rows, weights / weights.mean()
        self.encoder = Encoder(rows, self.weights, settings.rare_level, hinges)
        self.recipes = self._encoded()
        codes = study.codes.rows
        self.p = len(self.recipes) + len(codes)
        rare = [each.ones or 0 for each in self.recipes if self._is_rare(each)]
        self.is_sparse = bool(codes) or len(rare) >= _MANY_FLAGS
        self.flags = self.is_sparse * (len(rare) + len(codes))
        patients = np.count_nonzero(~np.isnan(study.treated)) / len(study.copies.rows)
        of_codes = int(sum(map(len, codes.values())) * len(rows) / patients)
        self.ones = self.is_sparse * (sum(rare) + of_codes)
        check_width(self.p - self.flags, self._blame, dense=True)
        check_size(len(rows), self.p - self.flags, settings.max_memory_gb)
        self.wide = self.p > (_NARROW_WITH_CODES if codes else MOST_DIRECT_TERMS)
        self.iterative = self._is_iterative(settings.solver)
        forced = sum(each.term.forced for each in self.recipes)
        self.forced = forced + len(study.codes.forced & codes.keys())

    def _encoded(self) -> list[Recipe]:
        """Return the terms of the extract's own covariates, then their interactions."""
        study, encoder = self.study, self.encoder
        names = [column.name for column in study.covariates]
        encoded = in_order(
            lambda column: encoder.encode(column, forced=column.name in study.forced),
            study.covariates,
            40 * len(self.rows),
        )
        by_name = dict(zip(names, encoded, strict=True))
        for name in study.codes.totals:
            # As for a code, being constant here says nothing about the user's export.
            by_name[name] = [
                each._replace(term=replace(each.term, is_code=True))
                for each in by_name[name]
            ]
        # The threads filled these in any order.
        encoder.references = _in_order_of(names, encoder.references)
        encoder.pooled = _in_order_of(names, encoder.pooled)
        recipes = [recipe for each in by_name.values() for recipe in each]
        widest = max(by_name, key=lambda name: len(by_name[name]), default="")
        self._blame = (
            f" The widest is {widest!r}, with {len(by_name.get(widest, ())):,}."
        )
        products = sum(len(by_name[a]) * len(by_name[b]) for a, b in study.interactions)
        check_width(products, self._blame, dense=True)
        check_width(len(recipes) + len(study.codes.rows), self._blame)
        for first, second in study.interactions:
            recipes += encoder.interact(by_name[first], by_name[second])
        return recipes

    def _is_rare(self, recipe: Recipe) -> bool:
        return recipe.ones is not None and recipe.ones <= _RARE_SHARE * len(self.rows)

    def _is_iterative(self, solver: str) -> bool:
        if solver == "direct" and self.p > MOST_DIRECT_TERMS:
            raise DipsError(
                f"`solver: direct` takes at most {MOST_DIRECT_TERMS:,} terms, and "
                f"there are {self.p:,}. Remove that key, or use fewer covariates."
            )
        return self.wide if solver == "auto" else solver == "iterative"

    def made(self) -> tuple[Floats | Sparse, tuple[Term, ...]]:
        """Build the standardised matrix, and return it with its terms."""
        return standardise(self._columns(), self.p - self.flags, self.weights)

    def _columns(self) -> Iterator[tuple[Term, Source]]:
        """Yield each term with its values, or if sparse the rows that have it."""
        for recipe in self.recipes:
            as_flag = self.is_sparse and self._is_rare(recipe)
            yield recipe.term, partial(_ones_of, recipe) if as_flag else recipe.values
        codes, place = self.study.codes, self._places()
        for name, rows in codes.rows.items():
            term = Term(name, name, "binary", name in codes.forced, is_code=True)
            own = np.sort(place[rows])
            yield term, own[own.searchsorted(np.int32(0)) :]

    def records_of(self, stacked: Places | None) -> Places | None:
        """Return these rows' records of some codes, as `Cohort.rare_codes` has them."""
        if stacked is None:
            return None
        patients, codes = stacked
        records = np.array([self._places()[patients], codes])
        return records.compress(records[0] >= 0, axis=1)

    def _places(self) -> Places:
        """Return each patient's position among these rows, or -1 if they lack one."""
        copies = self.study.copies
        place = np.full(len(copies.first), -1, np.int32)
        place[copies.patient[self.rows]] = np.arange(len(self.rows))
        return place


def _ones_of(recipe: Recipe) -> Places:
    return np.flatnonzero(recipe.values()).astype(np.int32)


def _in_order_of(names: list[str], mapping: dict[str, Any]) -> dict[str, Any]:
    return {name: mapping[name] for name in names if name in mapping}

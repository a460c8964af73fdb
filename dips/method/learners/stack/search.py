"""This module uses score tests to find interactions that a fitted model has missed.

A candidate is a product of up to four factors, each a covariate, a step or a hinge.
"""

import numpy as np

from dips.core.records import Floats
from dips.method.learners.stack.shrinkage import Posterior, Terms
from dips.method.learners.stack.task import Task

Product = tuple[int, ...]  # rows of the matrix of factors

_MOST_A_ROUND, _MOST_FACTORS = 12, 4
_SHORTLISTED_ALONE, _SHORTLISTED_PRODUCTS, _SHORTLISTED_A_PARENT = 50, 100, 6
# The best of m independent score tests is about 2 log m. These are correlated.
_CHANCE = 1.7


def values_of(products: list[Product], factors: Floats) -> Floats:
    """Compute each interaction's values, by multiplying its factors together.

    The result has shape (products, n).
    """
    rows = [factors[list(product)].prod(axis=0) for product in products]
    return np.array(rows, np.float32).reshape(len(products), factors.shape[1])


class Search:
    """A search proposes products of factors to add to a model, one round at a time.

    A factor is a covariate, a step or a hinge, and `factors` has shape (m, n). Its
    first row is constant, and the first `plain` rows may start a product before they
    have shown an effect alone.
    """

    def __init__(self, task: Task, factors: Floats, plain: int) -> None:
        self.task, self.factors, self.plain = task, factors, plain
        self._squares = factors * factors
        # Cached by parent: they change little between rounds, and only shortlist.
        self._centres_and_spreads: dict[Product, Floats] = {}

    def admitted(
        self, fit: Posterior, terms: Terms, grown: list[Product]
    ) -> list[Product]:
        """Choose up to 12 new terms, each a product of factors, by forward selection.

        A factor is a covariate, a step or a hinge. The selection uses the loss's
        quadratic expansion about `fit`. A product is admitted if its score test beats
        what the best of so many candidates would reach by chance.
        """
        task, parents = self.task, self._parents(grown)
        mean = task.family.mean(fit.eta)
        residual = task.weights * (task.y - mean) / fit.dispersion
        curvature = task.weights * task.family.variance(mean) / fit.dispersion
        shortlist = self._shortlist(parents, residual, curvature)
        candidates = values_of(shortlist, self.factors).astype(float)
        weighted = candidates * curvature
        shared = weighted @ terms.values.T
        # The information about the candidates, adjusted for the model's terms. A
        # prior's is added, which keeps a cell of a few rows from being admitted.
        left = weighted @ candidates.T - shared @ fit.covariance @ shared.T
        left += np.eye(len(left))
        tried = [len(self.factors) * len(parents) ** (len(p) > 1) for p in shortlist]
        score, by_chance, admitted = candidates @ residual, _CHANCE * np.log(tried), []
        for _ in range(_MOST_A_ROUND):
            excess = score**2 / np.maximum(np.diag(left), 1.0) - by_chance
            best = int(excess.argmax())
            if excess[best] <= 0 or left[best, best] < 1:
                break
            admitted.append(shortlist[best])
            slope = left[best] / left[best, best]
            score, left = (
                score - slope * score[best],
                left - np.outer(slope, left[best]),
            )
        return admitted

    def _parents(self, grown: list[Product]) -> list[Product]:
        """List the products of factors that the interaction search will try to extend.

        They are the empty product, the linear terms and treatment, the products
        admitted so far, and each of those products' single factors. Each admitted
        product is also listed with one factor left out, so that a better one can take
        its place.
        """
        plain = [(k,) for k in range(1, self.plain)]
        shorter = [p[:k] + p[k + 1 :] for p in grown for k in range(len(p))]
        alone = [(k,) for p in grown for k in p]
        every = dict.fromkeys([(), *plain, *grown, *shorter, *alone])
        return [parent for parent in every if len(parent) < _MOST_FACTORS]

    def _shortlist(
        self, parents: list[Product], residual: Floats, curvature: Floats
    ) -> list[Product]:
        """Shortlist candidate interactions, each an existing product times a factor.

        They are ranked by a score test that adjusts only for the existing product,
        which is called the parent.
        """
        known = self._centres_and_spreads
        if new := [parent for parent in parents if parent not in known]:
            weighted = values_of(new, self.factors) ** 2 * curvature.astype(np.float32)
            cross = weighted @ self.factors.T
            centres = cross / (cross[:, :1] + 1e-9)
            spreads = np.abs(weighted @ self._squares.T - centres * cross) + 1.0
            known.update(zip(new, np.stack([centres, spreads], axis=1), strict=True))
        centres, spreads = np.stack([known[parent] for parent in parents], axis=1)
        rows = values_of(parents, self.factors) * residual.astype(np.float32)
        pull = rows @ self.factors.T
        statistic = (pull - centres * pull[:, :1]) ** 2 / spreads
        ranked = np.argsort(-statistic, axis=1, kind="stable")
        # A few of each parent, so that one strong signal cannot fill the list.
        pairs = [
            (parent, factor)
            for parent in range(1, len(parents))
            for factor in ranked[parent, :_SHORTLISTED_A_PARENT]
        ]
        pairs.sort(key=lambda pair: -statistic[pair])
        pairs[_SHORTLISTED_PRODUCTS:] = [(0, k) for k in ranked[0, :_SHORTLISTED_ALONE]]
        products = (tuple(sorted((*parents[i], int(k)))) for i, k in pairs)
        return list(dict.fromkeys(products))

"""Designs that are not the paper's, each with a known effect. All are synthetic."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dips.core.records import Floats
from dips.workflow.simulation.paper_design import Sample


@dataclass(frozen=True)
class KnownTruth:
    sample: Sample
    effect: float


def _assign(random: np.random.Generator, logit: Floats) -> Floats:
    return (random.random(len(logit)) < expit(logit)).astype(float)


def kang_schafer(random: np.random.Generator, n: int) -> KnownTruth:
    """Kang and Schafer (2007): both models are linear, but in variables never seen.

    Their response indicator is the treatment, which has no effect.
    """
    a, b, c, d = random.standard_normal((4, n))
    treated = _assign(random, -a + 0.5 * b - 0.25 * c - 0.1 * d)
    y = 210 + 27.4 * a + 13.7 * (b + c + d) + random.standard_normal(n)
    seen = [
        np.exp(a / 2),
        b / (1 + np.exp(a)) + 10,
        (a * c / 25 + 0.6) ** 3,
        (b + d + 20) ** 2,
    ]
    return KnownTruth(Sample(np.column_stack(seen), treated, y), 0.0)


def curves(random: np.random.Generator, n: int) -> KnownTruth:
    """Additive confounding through a U shape, a wave and a threshold."""
    x = random.uniform(-2, 2, (n, 10))
    u_shape, wave, step = x[:, 0] ** 2 - 4 / 3, np.sin(2 * x[:, 1]), x[:, 2] > 0.5
    treated = _assign(random, -0.4 + 0.5 * u_shape + 0.6 * wave + 0.7 * step)
    y = u_shape + wave + step + 0.5 * x[:, 3] + treated * (1 + 0.5 * x[:, 4])
    return KnownTruth(Sample(x, treated, y + random.standard_normal(n)), 1.0)


def interacting_risk(random: np.random.Generator, n: int) -> KnownTruth:
    """A binary outcome, confounded through a product and an absolute value."""

    def draw(size: int) -> tuple[Floats, Floats, Floats]:
        x = random.standard_normal((size, 10))
        frailty = np.tanh(x[:, 0] * x[:, 1]) + np.abs(x[:, 2]) - 0.8 + 0.4 * x[:, 3]
        return x, frailty, -1.2 + frailty + 0.5 * x[:, 4]

    x, frailty, logit = draw(n)
    treated = _assign(random, -0.5 + 0.8 * frailty)
    y = _assign(random, logit - 0.5 * treated)
    population = draw(400_000)[2]
    effect = float(np.mean(expit(population - 0.5) - expit(population)))
    return KnownTruth(Sample(x, treated, y), effect)


def guideline(random: np.random.Generator, n: int) -> KnownTruth:
    """Treatment by clinical rules: thresholds, a ratio and a maximum of skewed labs."""
    labs = np.exp(0.5 * random.standard_normal((n, 6)))
    flags = random.random((n, 6)) < 0.3
    indicated = (labs[:, 0] > 1.3) | (flags[:, 0] & (labs[:, 1] > 0.9))
    ratio, worst = np.log(labs[:, 2] / labs[:, 3]), labs[:, 4:].max(axis=1)
    treated = _assign(random, -1.5 + 1.2 * indicated + 0.6 * ratio + 0.4 * worst)
    y = indicated + 0.7 * ratio + 0.6 * worst + 0.5 * flags[:, 1] - 0.5 * treated
    sample = Sample(np.hstack([labs, flags]), treated, y + random.standard_normal(n))
    return KnownTruth(sample, -0.5)


DESIGNS = {
    design.__name__: design
    for design in (kang_schafer, curves, interacting_risk, guideline)
}

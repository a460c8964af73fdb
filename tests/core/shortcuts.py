"""Fixtures that spare tests repeated work, in folders whose conftest imports them."""

import hashlib
import io
import pickle
from functools import cache

import pytest

from dips.outputs import environment, provenance
from dips.pipeline import graph, in_memory

_DESCRIPTIONS = {
    name: cache(getattr(environment, name)) for name in ("versions", "description")
}
_PACKAGES = provenance.installed_versions(provenance.own_requirements())
_PRODUCTS = {}


@pytest.fixture(scope="module", autouse=True)
def environment_described_once():
    """Listing the packages and hashing the code take longer than a small analysis."""
    with pytest.MonkeyPatch.context() as patch:
        for name, cached in _DESCRIPTIONS.items():
            patch.setattr(environment, name, cached)
        patch.setattr(provenance, "installed_versions", lambda _: _PACKAGES)
        yield


@pytest.fixture(scope="module", autouse=True)
def stages_run_once():
    """A stage whose inputs and settings are the same to the bit is not run again, as in
    the workflow. Not for tests that patch, count or time anything in dips/method."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_memory, "run_stage", _remembered)
        yield


def _remembered(stage, inputs, settings, *, is_optional, numbers, threads=1):
    numbers = [*numbers] if stage.sharded else ()
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True  # so that equal values give equal bytes, shared or not
    pickler.dump((stage.name, inputs, settings, is_optional, numbers))
    key = hashlib.sha256(stream.getbuffer()).digest()
    if key not in _PRODUCTS:
        _PRODUCTS[key] = graph.run_stage(
            stage, inputs, settings, is_optional=is_optional, numbers=numbers
        )
    return _PRODUCTS[key]


@pytest.fixture
def hasty_trees(monkeypatch):
    """For tests of what surrounds `models: boosted`, and not of how well it fits."""
    from dips.method.learners.trees import booster

    monkeypatch.setitem(booster._SETTINGS, "learning_rate", 0.3)
    monkeypatch.setitem(booster._SETTINGS, "n_iter_no_change", 5)

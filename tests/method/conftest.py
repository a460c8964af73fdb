from tests.core.shortcuts import environment_described_once, hasty_trees  # noqa: F401

from tests.core.shortcuts import environment_described_once  # noqa: F401

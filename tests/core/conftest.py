from tests.helpers import environment_described_once  # noqa: F401

from tests.core.shortcuts import (  # noqa: F401
    environment_described_once,
    stages_run_once,
)

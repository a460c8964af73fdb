"""Puts the commit in the wheel, for provenance.json."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RecordCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from dips.core.installation import checkout_commit

        self.scratch = tempfile.TemporaryDirectory()
        if version == "standard" and (commit := checkout_commit(Path(self.root))):
            path = Path(self.scratch.name, "commit")
            path.write_text(commit)
            build_data["force_include"][str(path)] = "dips/_workflow/commit"

    def finalize(self, *_: Any) -> None:
        self.scratch.cleanup()

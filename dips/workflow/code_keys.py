"""This module names the code that each rule's result depends on.

A rule's key is a digest of the files of dips that its job can import, and a digest of
the versions of the packages that those import. So editing the report's style sheet
refits nothing, and upgrading a file reader runs `clean` again.
"""

import platform
from collections.abc import Iterable
from pathlib import Path

from dips.core.installation import source_digest, workflow_root
from dips.core.naming import digest
from dips.core.packages import INSTALLED_AS, installed_versions, own_requirements
from dips.core.reach import ImportGraph, Reach
from dips.pipeline.graph import CLEAN, STAGES

# These publish provenance.json, which describes all the code and every package.
_PUBLISHING_RULES = ("summarize", "report")
RULES = ("cohort", *STAGES, *_PUBLISHING_RULES, "simulate", "tabulate_simulation")
_FITS = [name for name in STAGES if name != CLEAN.name]


def script_named(name: str) -> Path:
    return workflow_root() / "workflow" / "scripts" / f"{name}.py"


def script_of(rule: str) -> Path:
    """Return the script that a rule's jobs run. The rules of `method/` share one."""
    return script_named("stage" if rule in _FITS else rule)


def reach_of(rule: str, graph: ImportGraph) -> Reach:
    """Return the code that a rule's job can run, from its script and its stages."""
    stages = _FITS if rule == "simulate" else [rule] if rule in STAGES else []
    return graph.reach([STAGES[name].module for name in stages], [script_of(rule)])


def code_keys(rules: Iterable[str] = RULES) -> dict[str, str]:
    """Return each rule's key, as "files-packages", from the files as they are now."""
    graph, keys = ImportGraph(), {}
    for rule in rules:
        if rule in _PUBLISHING_RULES:
            files, required = source_digest()[:16], own_requirements()
        else:
            reach = reach_of(rule, graph)
            files = reach.digest
            required = [INSTALLED_AS.get(name, name) for name in reach.packages]
        packages = digest(platform.python_version(), installed_versions(required))
        keys[rule] = f"{files}-{packages}"
    return keys


def keys_in_conda(keys: dict[str, str]) -> dict[str, str]:
    """Return the rules' keys for jobs that take their packages from conda."""
    pins = digest((workflow_root() / "envs" / "environment.yaml").read_text("utf-8"))
    return {rule: f"{key.partition('-')[0]}-{pins}" for rule, key in keys.items()}


def cohort_format_key() -> str:
    """Return a digest of the code that defines how a cohort is cached."""
    return ImportGraph().reach(["dips.core.artifacts", "dips.core.records"]).digest

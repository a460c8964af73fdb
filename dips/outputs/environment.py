"""This module describes the code, packages and machine that made a result."""

import platform
import re
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from dips.core import installation
from dips.outputs.files import SIGNATURE
from dips.version import __version__


def versions() -> dict[str, str]:
    """Return the versions of dips, Python, Snakemake and the numerical packages."""
    own = {"dips": __version__, "python": platform.python_version()}
    snakemake = {"snakemake": metadata.version("snakemake")}
    return own | installation.numerical_versions() | snakemake


def description() -> dict[str, Any]:
    """Describe the code, the platform and the linear algebra library, for
    provenance.json.

    It names no host, user or path.
    """
    return {
        "code": {
            "digest": installation.source_digest(),
            "commit": installation.commit(),
        },
        "platform": {"system": platform.platform(), "processor": _processor()},
        "blas": _blas(),
    }


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(
            r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()
        ):
            return found[1]
    return platform.processor() or platform.machine()


def _blas() -> dict[str, str]:
    found = {}
    for package in "numpy", "scipy":
        built = import_module(package).show_config(mode="dicts")
        blas = built.get("Build Dependencies", {}).get("blas", {})
        found[package] = f"{blas.get('name')} {blas.get('version')}"
    kernels = {library.get("architecture") for library in threadpool_info()}
    return found | {"kernels": ", ".join(sorted(filter(None, kernels)))}


def requirements_text(provenance: dict[str, Any]) -> str:
    """Write the text of requirements.txt, which pins the packages that made a result.

    dips itself is left out, since an index could offer another project under its name.
    """
    made_by, commit = provenance["versions"], provenance["code"]["commit"]
    source = f"commit {commit}" if commit else f"version {made_by['dips']}"
    lines = [
        f"{SIGNATURE} {made_by['dips']}, under Python {made_by['python']}.",
        "#   pip install -r requirements.txt",
        f"#   pip install --no-deps SOURCE  (the source of dips, at {source})",
        *(f"{name}=={version}" for name, version in provenance["packages"].items()),
    ]
    return "\n".join(lines) + "\n"

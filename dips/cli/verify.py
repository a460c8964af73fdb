"""`dips verify` checks a results folder's checksums, and recomputes its tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from dips.cli.inputs import find_inputs, say
from dips.config.file import as_recorded
from dips.core.installation import PACKAGE, is_checkout
from dips.errors import DipsError, listing
from dips.extract.checksum import file_sha256
from dips.outputs.files import (
    CHECKSUMS,
    OPTIONAL_TABLES,
    PATIENT_ROWS,
    REQUIREMENTS,
    SENSITIVITY,
    TABLES,
)
from dips.outputs.results_folder import ledger
from dips.outputs.tables.comparison import TOLERANCE, Comparison, compare, read_table

_ROUNDING = 1e-3  # the most that another processor's last digits plausibly grow to


def main(results: Path, extract: str | None, cores: str) -> int:
    published = ledger.readable_provenance(results)
    inputs, same_extract = find_inputs(results, published, extract)
    intact = _check_files(results, published)
    with tempfile.TemporaryDirectory(prefix="dips-verify-") as scratch:
        config = as_recorded(published["config"]) | inputs
        if _has_own_masking(results):
            config = config | {"min_cell": 0}
        fresh = _recompute(config, Path(scratch), cores)
        now = ledger.readable_provenance(fresh)
        older = published.get("code", {}).get("digest") != now["code"]["digest"]
        largest = _check_tables(results, fresh, older=older)
    if same_extract and intact and largest <= TOLERANCE:
        print("Reproduced.")
        return 0
    if not same_extract:
        reason = "this is another extract, or another saving of it"
    elif not intact:
        reason = "files were changed or removed after the run"
    else:
        reason = next(_reasons(published, now, largest))
    print(f"NOT reproduced. The likely reason: {reason}.")
    return 1


def _check_files(results: Path, published: dict[str, Any]) -> bool:
    """Print and return whether the published files have their recorded checksums."""
    recorded = ledger.recorded(results)
    if not recorded:
        if published["format_version"] == 1:
            say("Files", "format 1 recorded no checksums, so the report is not checked")
            return True
        say("Files", f"{CHECKSUMS} is missing or damaged")
        return False
    here = [name for name in recorded if (results / name).is_file()]
    faults = {
        "changed": [n for n in here if file_sha256(results / n) != recorded[n]],
        "missing": sorted(set(recorded) - {*here, PATIENT_ROWS}),
        "not from this run": [
            name
            for name in ledger.present(results)
            if name
            not in (*recorded, CHECKSUMS, *OPTIONAL_TABLES, *ledger.SECOND_NAMES)
        ],
    }
    found = [f"{kind}: {listing(names)}" for kind, names in faults.items() if names]
    say("Files", "; ".join(found) or f"all {len(here)} have their recorded SHA-256")
    return not found


def _has_own_masking(results: Path) -> bool:
    """Return whether balance.csv was written by a release with an older masking rule.

    Such a table masks other rows than today's would. So the rows that it shows are
    compared with a table that hides nothing.
    """
    with suppress(OSError, ValueError):
        return "rounded" not in read_table(results / "balance.csv")
    return False


def _recompute(config: dict[str, Any], scratch: Path, cores: str) -> Path:
    """Run the study again in a scratch folder, and return its results folder."""
    keys = config | {"results": "results"}
    (scratch / "study.json").write_text(json.dumps(keys))
    # A site's default profile would send the jobs to nodes that cannot see `scratch`.
    command = [sys.executable, "-m", "dips", "run", "study.json", "--profile", "none"]
    source = {"PYTHONPATH": str(PACKAGE.parent)} if is_checkout() else {}
    done = subprocess.run(
        [*command, "--cores", cores],
        cwd=scratch,
        env=os.environ | source,
        stdout=subprocess.DEVNULL,
        stderr=None if sys.stderr.isatty() else subprocess.PIPE,
        text=True,
    )
    if done.returncode:
        print(done.stderr or "", end="", file=sys.stderr)
        raise DipsError("NOT reproduced: the study could not be run again, as above.")
    return scratch / "results"


def _check_tables(results: Path, fresh: Path, *, older: bool) -> float:
    """Compare each published table with its recomputed one; return the largest gap."""
    names = [n for n in TABLES if n != PATIENT_ROWS or (results / n).exists()]
    # An earlier release may not have had the table.
    listed = ledger.recorded(results) if older else OPTIONAL_TABLES
    names += [n for n in OPTIONAL_TABLES if n in listed and (fresh / n).exists()]
    found = {name: _compared(results / name, fresh / name, older) for name in names}
    for name in {SENSITIVITY, ledger.SECOND_NAMES[SENSITIVITY]} & {
        *ledger.recorded(results)
    }:
        names.append(name)
        found[name] = _compared(results / name, fresh / SENSITIVITY, older)
    differing = [name for name in names if not found[name].agrees]
    largest = max(each.largest for each in found.values())
    if differing:
        say("Tables", f"{listing(differing, 7)} differ by more than {TOLERANCE:g}")
        say("First", f"in {differing[0]}, {found[differing[0]].detail}")
    else:
        say(
            "Tables",
            f"all {len(names)} agree to {TOLERANCE:g} of each figure's size (the "
            f"largest difference is {largest:.1g})",
        )
    if PATIENT_ROWS not in names:
        say("Skipped", f"{PATIENT_ROWS}, which holds patient rows, is not here")
    return largest


def _compared(published: Path, fresh: Path, older: bool) -> Comparison:
    try:
        table = read_table(published)
    except (OSError, ValueError, pa.ArrowException):
        return Comparison(float("inf"), "nothing can be read")
    return compare(table, read_table(fresh), older=older)


def _reasons(
    published: dict[str, Any], now: dict[str, Any], largest: float
) -> Iterator[str]:
    """Yield reasons why the tables were not reproduced, the likeliest first."""
    then, code = published["versions"], published.get("code", {})
    if code and code["digest"] != now["code"]["digest"]:
        yield (
            f"other code made them (dips {then['dips']}, commit {code['commit']}). "
            "Install that, or see the changelog for corrections"
        )
    if not code and largest > _ROUNDING:
        yield "a table was edited, or a fault has been corrected (see the changelog)"
    if moved := [
        f"{name} {version}"
        for name, version in then.items()
        if name not in ("dips", "snakemake") and now["versions"].get(name) != version
    ]:
        yield f"they were made with {', '.join(moved)}. Install from {REQUIREMENTS}"
    if any(published.get(key) != now[key] for key in ("platform", "blas")):
        yield "another processor or BLAS rounds differently"
    yield "the files were edited along with their checksums"

"""What the workflow costs beyond the statistics, and how well it spends its cores.

Start-up is counted on both sides of every ratio. Name some of the parts on the command
line to run those alone, on a machine that is otherwise idle.
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import replay
from benchmarks.common import ROOT, show
from benchmarks.runs import (
    extract,
    in_memory,
    jobs_of,
    measured,
    outcome_names,
    ratio,
    run,
    workflow,
)


def spread(words: str, values: pd.Series) -> None:
    ratio(f"{words}, from {values.min():.3g} to {values.max():.3g}", values.median())


def clean(folder: Path) -> None:
    path, rounds = extract(folder, 400_000, 60), []
    read = f"import pyarrow.csv; pyarrow.csv.read_csv({path.name!r})"
    for _ in range(7):
        own = run(path, 2, "--until", "clean")["cpu_s"]
        arrow, start = (
            measured([sys.executable, "-c", script], folder)["cpu_s"]
            for script in (read, "import pyarrow.csv")
        )
        rounds.append({"dips": own, "pyarrow": arrow, "its start": start})
    show("CPU to clean 400,000 rows by 60", table := pd.DataFrame(rounds))
    spread("Over pyarrow's read", table["dips"] / table["pyarrow"])
    spread("Less its start", table["dips"] / (table["pyarrow"] - table["its start"]))


def outcomes(folder: Path) -> None:
    path, rounds = extract(folder, 5000, 20, outcomes=40), []
    keys = {"outcome": outcome_names(40), "replicates": 200}
    for _ in range(3):
        whole = run(path, 1, **keys)
        alone = in_memory(folder, input=path.name, **keys)["cpu_s"]
        rounds.append(
            {"all": whole["cpu_s"], "report": whole["report_cpu_s"], "api": alone}
        )
    show("CPU for 40 outcomes of 5,000 rows by 20", table := pd.DataFrame(rounds))
    spread("The workflow over dips.estimate", table["all"] / table["api"])
    spread("Less the report", (table["all"] - table["report"]) / table["api"])


def two_cores(folder: Path) -> None:
    path, rounds = extract(folder, 100_000, 100), []
    for _ in range(5):
        one, two = (run(path, cores, memory=False) for cores in (1, 2))
        rounds.append(
            {
                "one": one["wall_s"],
                "two": two["wall_s"],
                "busy": two["cpu_s"] / two["wall_s"],
                "shards slower": two["perturb_s"] / one["perturb_s"],
            }
        )
        print(rounds[-1], flush=True)
    show("100,000 rows by 100, with 1,000 replicates", table := pd.DataFrame(rounds))
    spread("Two cores over one", table["one"] / table["two"])


def rule_times(alone: pd.DataFrame, paired: pd.DataFrame) -> dict[str, dict]:
    """What `replay.seconds_of` needs for each rule, from runs on one core and two."""
    rules = {}
    for rule, job in alone[alone["rule"] != "perturb"].set_index("rule").iterrows():
        other = paired.set_index("rule").loc[rule]
        share = (2 * other["wall_s"] - other["cpu_s"]) / other["cpu_s"]
        serial = job["wall_s"] * min(max(share, 0), 1)
        rules[rule] = {"alone": job["wall_s"], "serial": serial}
    shards = alone[alone["rule"] == "perturb"]
    each, start = statistics.linear_regression(shards["replicates"], shards["wall_s"])
    return rules | {"perturb": {"start": max(start, 0), "each": each}}


def projected(path: Path, slots: int, times: dict, replicates: int) -> float:
    """The seconds that a run would take on so many slots."""
    (file := path.parent / "times.json").write_text(json.dumps(times))
    snakefile = path.parent / "Replay"
    snakefile.write_text(replay.SNAKEFILE.format(snakefile=str(ROOT / "Snakefile")))
    os.environ[replay.TIMES] = str(file)
    os.environ["DIPS_NO_FORK"] = "1" * times["on_cluster"]
    try:
        options = "--snakefile", str(snakefile), "--", "all"
        took, results = workflow(path, slots, *options, replicates=replicates)
    finally:
        del os.environ["DIPS_NO_FORK"]
    assert (results / "report.html").exists()
    return took["wall_s"]


def many_cores(folder: Path) -> None:
    path = extract(folder, 10**6, 100)
    # The last shard is short, which tells a shard's start from its replicates.
    one, results = workflow(path, 1, replicates=61)
    # With --until, no imports for later rules take the second core.
    _, on_two = workflow(path, 2, "--until", "report", replicates=4)
    alone, paired = jobs_of(results), jobs_of(on_two)
    rules = rule_times(alone, paired)
    show("A million rows by 100: each rule's seconds", pd.DataFrame(rules).T)
    times = {"rules": rules, "stages": str(results / "stages"), "on_cluster": False}

    real = workflow(path, 2, replicates=200)[0]["wall_s"]
    model = projected(path, 2, times, 200)
    ratio(
        f"Two cores, 200 replicates: the model over the real {real:.0f} s", model / real
    )

    shards = alone[alone["rule"] == "perturb"]
    full = shards[shards["replicates"] == shards["replicates"].max()]
    more = (1000 - 61) * full["wall_s"].sum() / full["replicates"].sum()
    serially = one["wall_s"] + more
    for slots, on_cluster in (32, False), (500, True):
        seconds = projected(path, slots, times | {"on_cluster": on_cluster}, 1000)
        words = (
            f"Projected: {slots} slots, {seconds:.0f} s, over one's {serially:.0f} s"
        )
        ratio(words, serially / seconds)


PARTS = clean, outcomes, two_cores, many_cores

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(extract(Path(scratch), 60_000, 20), 1, replicates=2)  # which compiles
        for part in PARTS:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(Path(scratch))

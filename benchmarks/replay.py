"""Project a run onto more cores than this machine has, by replaying its jobs.

The real workflow runs under Snakemake's real scheduler, with any number of slots. Each
job only sleeps for as long as it would work, and leaves empty outputs. The times come
from two measured runs. One gives each rule's time on a thread. The other, on two cores,
gives the part that threads do not share: twice the wall time, less the CPU time.

The projection knows nothing of what many real cores compete for, such as memory
bandwidth and Python's lock.
"""

import argparse
import json
import os
import shutil
import sys
import time
from importlib import import_module
from pathlib import Path

TIMES = "DIPS_REPLAY"  # the variable that holds the path of the measured times
CLUSTER_START_UP_SECONDS = 7
SNAKEFILE = """
from benchmarks import replay
replay.stand_in()
include: {snakefile!r}
replay.note_submitted_rules(workflow)
"""


def seconds_of(job: dict[str, float], threads: int, replicates: int = 0) -> float:
    """A job's time by Amdahl's law, or a shard's from its number of replicates."""
    if replicates:
        return job["start"] + replicates * job["each"]
    return job["serial"] + (job["alone"] - job["serial"]) / threads


def stand_in() -> None:
    """Make the workflow that is read next run this file for each of its jobs."""
    from dips.workflow import commands, run

    commands.script_of = lambda rule: Path(__file__)
    run.Run._conclude = lambda *_: None
    if _times()["on_cluster"]:
        prepare = run.Run._prepare
        run.Run._prepare = lambda self, on_cluster: prepare(self, on_cluster=True)


def note_submitted_rules(workflow) -> None:
    rules = [rule.name for rule in workflow.rules if not workflow.is_local(rule)]
    os.environ["DIPS_SUBMITTED"] = " ".join(rules) * _times()["on_cluster"]


def _times() -> dict:
    return json.loads(Path(os.environ[TIMES]).read_text())


def _sleep_through_a_job() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--rule")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--output", type=Path, nargs="+")
    parser.add_argument("--log", type=Path)
    job, _ = parser.parse_known_args()
    values, times = json.load(sys.stdin), _times()
    replicates = values.get("last", 0) - values.get("first", 0)
    seconds = seconds_of(times["rules"][job.rule], job.threads, replicates)
    if job.rule in os.environ["DIPS_SUBMITTED"].split():
        seconds += CLUSTER_START_UP_SECONDS
    else:  # as a real job does, unless the fork server has
        from dips.workflow.forking.server import IMPORTS

        for module in IMPORTS.get(job.rule, ()):
            import_module(module)
    time.sleep(seconds)
    job.log.write_text(f"{job.threads} threads, {seconds} s")
    for output in job.output:
        output.touch() if output.suffix else output.mkdir()
    if job.rule == "clean":
        measured, stages = Path(times["stages"]), job.output[0].parent
        shutil.copy(measured / job.output[0].name, stages)
        for cohort in measured.rglob("cohort.npz"):
            empty = stages / cohort.relative_to(measured)
            empty.parent.mkdir(parents=True)
            empty.touch()


if __name__ == "__main__":
    _sleep_through_a_job()

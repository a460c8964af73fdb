"""A stand-in for SLURM's commands, for faults that are slow to bring about for real.

A test lists the fate of each submission in turn, and any after those complete.
A job runs inside the `squeue` that reports it done.
The refusals are SLURM 22.05's words.
"""

import fcntl
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

COMMANDS = "sbatch", "srun", "squeue", "sacct", "scancel", "sinfo", "scontrol"
FAILED = "sbatch: error: Batch job submission failed: "
AWAY = {"refusal": FAILED + "Unable to contact slurm controller (connect failure)"}
DRAINED = {"refusal": FAILED + "Required partition not available (inactive or drain)"}
POLICY = (
    f"{FAILED}Job violates accounting/QOS policy (job submit limit, user's size and/or "
    "time limits)"
)


class FakeSlurm:
    """A fate may have a `refusal` for sbatch, a `state` and a `reason` for squeue, and
    `accounted` states for sacct. With `polls`, the job runs after so many, and `then`
    is its state."""

    def __init__(self, folder):
        self.file = folder / "slurm.json"

    def install(self, *fates, **settings):
        """Return the PATH that has these commands."""
        (folder := self.file.with_name("slurm-bin")).mkdir(exist_ok=True)
        start = shlex.join([sys.executable, "-IS", __file__, str(self.file)])
        for command in *COMMANDS, "sacctmgr":
            (folder / command).write_text(f'#!/bin/sh\nexec {start} {command} "$@"\n')
            (folder / command).chmod(0o700)
        state = {"fates": fates, "jobs": [], "requests": [], "away": 0, "nodes": "1-9"}
        self.file.write_text(json.dumps(state | settings))
        return f"{folder}{os.pathsep}{os.environ['PATH']}"

    @contextmanager
    def state(self):
        with self.file.open("r+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield (state := json.load(file))
            file.seek(0)
            file.truncate()
            json.dump(state, file)

    def __getitem__(self, key):
        with self.state() as state:
            return state[key]

    def sbatch(self, words):
        def option(name):
            return words[words.index(name) + 1]

        with self.state() as state:
            fate = state["fates"].pop(0) if state["fates"] else {"polls": 0}
            state["requests"].append([int(option("--mem")), int(option("-t"))])
            job = {"id": str(len(state["jobs"]) + 1), "name": option("--job-name")}
            job |= {"command": words[-1].removeprefix("--wrap="), "state": "PENDING"}
            if "refusal" not in fate or "state" in fate:
                state["jobs"].append(job | fate)
        if "refusal" in fate:
            sys.exit(fate["refusal"])
        print(job["id"])

    def srun(self, words):
        command = words[next(i for i, word in enumerate(words) if word[0] != "-") :]
        os.execvp(command[0], command)

    def squeue(self, words):
        with self.state() as state:
            state["away"] = (away := state["away"]) - 1
            for job in self._named(state, words) if away <= 0 else []:
                if job.get("polls") == 0 and job["state"] == "PENDING":
                    ran = subprocess.run(job["command"], shell=True, stdout=sys.stderr)
                    job["state"] = job.get("then", "COMPLETED")
                    assert ran.returncode == 0
                job["polls"] = job.get("polls", -1) - 1
                if job["state"] != "FORGOTTEN":
                    print(f"{job['id']}|{job['state']}|p|6:00|n1|{job.get('reason')}")
        if away > 0:
            sys.exit("slurm_load_jobs error: Unable to contact slurm controller")

    def sacct(self, words):
        with self.state() as state:
            for job in self._named(state, words):
                for step, accounted in job.get("accounted", {}).items():
                    print(f"{job['id']}{step}|{accounted}|n1|local")

    def scancel(self, words):
        with self.state() as state:
            for job in state["jobs"]:
                if job["id"] in words:
                    job["state"] = "CANCELLED"

    def sinfo(self, words):
        print(f"30:00|{self['nodes']}")

    def scontrol(self, words):
        print("MinJobAge = 300 sec")

    def sacctmgr(self, words):
        print("lab")

    @staticmethod
    def _named(state, words):
        name = re.search(r"--name=(\S+)", " ".join(words))[1]
        return [job for job in state["jobs"] if job["name"] == name]


if __name__ == "__main__":
    file, command, *words = sys.argv[1:]
    getattr(FakeSlurm(Path(file).parent), command)(words)

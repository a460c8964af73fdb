"""A study in a scratch folder, run as a user would."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pandas as pd

from tests.helpers import KEYS, ROOT, patients

ENDING = ["report", "summarize"]
POINT = ["adaptive_lasso", "diagnose", "ipw", "ridge", "smooth", "transform_scores"]
EVERYTHING = sorted(["clean", *POINT, "perturb", "perturb", *ENDING])


def copy_of_the_code(folder):
    for name in "dips", "workflow", "envs":
        shutil.copytree(ROOT / name, folder / name)
    for name in "Snakefile", "pyproject.toml":
        shutil.copy(ROOT / name, folder)
    return folder


def copy_compiled_code(site_packages):
    """Its files are named for the sources' content, and compiling again takes 30 s."""
    for compiled in ROOT.glob("dips/**/__pycache__/*.nb?"):
        target = site_packages / compiled.relative_to(ROOT)
        target.parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            shutil.copy(compiled, target)


class Project:
    def __init__(self, folder, frame=None, root=ROOT, python=sys.executable, **keys):
        self.folder, self.root, self.python = folder, root, python
        self.keys = (
            KEYS | {"input": "extract.csv", "replicates": 40, "shard_size": 20} | keys
        )
        self.extract = folder / self.keys["input"]
        if not self.extract.exists():
            (patients(400) if frame is None else frame).to_csv(
                self.extract, index=False
            )

    @property
    def results(self):
        return self.folder / self.keys.get("results", "results")

    def configure(self, name="study.json", **changes):
        self.keys |= changes
        (self.folder / name).write_text(json.dumps(self.keys))
        return name

    def command(self, *options, **changes):
        snakemake = [
            self.python,
            "-m",
            "snakemake",
            "--snakefile",
            self.root / "Snakefile",
        ]
        return [
            *snakemake,
            "--configfile",
            self.configure(**changes),
            "--cores",
            "2",
            *options,
        ]

    def dips(self, *options, command="run", **changes):
        config = self.configure(**changes)
        return [self.python, "-m", "dips", command, config, *options]

    @property
    def terminal(self):
        """Of the commands that were started."""
        return (self.folder / "terminal.txt").read_text()

    def effects(self):
        return list(self.table().query("measure == 'difference'")["estimate"])

    def call(self, command, succeeds=True, **options):
        if self.root != ROOT:
            options["env"] = options.get("env", os.environ) | {"WARM_FRESH": "1"}
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
            **options,
        )
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def start(self, command):
        with (self.folder / "terminal.txt").open("a") as log:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # As at a terminal, even if a shell ran the tests in the background.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def run(self, *options, **changes):
        """The rules that ran, once for each job."""
        output = self.call(self.command(*options, **changes))
        rules = re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", output)
        return sorted(rule for rule in rules if rule != "all")

    def table(self, name="summary.csv"):
        if name.endswith(".parquet"):
            return pd.read_parquet(self.results / name)
        return pd.read_csv(self.results / name)

    def published(self):
        paths = [*self.results.glob("[a-z]*.*"), *self.results.glob("figures/*")]
        return {path.name: path.read_bytes() for path in paths}

    def published_tables(self):
        return [name for name in self.published() if name.endswith(("csv", "parquet"))]

    def shards(self):
        return {
            path: path.stat().st_mtime_ns
            for path in self.results.glob("stages/**/perturb-*/*.npz")
        }

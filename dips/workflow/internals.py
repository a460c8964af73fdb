"""This module holds every use of a part of Snakemake that is not a public interface.

pyproject.toml caps Snakemake and its SLURM plugin at versions that have these parts.
If one is missing even so, a warning says what is lost.
Numba's are in dips/core/compiled.py, since jobs must not import Snakemake.
"""

import sys
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

from dips.errors import DipsError

# Each part, and what is lost without it.
PARTS = {
    "workflow.execute": "The results folder is neither locked nor checked.",
    "workflow.delete_output": "--delete-all-output leaves caches: use `dips purge`.",
    "workflow.modifier.is_main_snakefile": "dips cannot be used as a module.",
    "workflow.modifier.globals": "dips can be used as only one module of a workflow.",
    "workflow.modifier.path_modifier.prefix": "A module's prefix is not refused.",
    "workflow.modifier.path_modifier._prefix_replacements": (
        "A module's replace_prefix is not refused."
    ),
    "workflow.config_settings.configfiles": "Config files may be ignored.",
    "workflow._build_dag": "--until may fail if one of its rules needs another.",
    "workflow.dag.in_until": "--until may fail if one of its rules needs another.",
    "workflow.dag.until_jobs": "--until may fail if one of its rules needs another.",
    "workflow.dag.forcefiles": "An outdated report may stay: use --forcerun report.",
    "workflow.persistence.backup_output": "Results are copied to .snakemake/.",
    "workflow.persistence.restore_output": "A failed report may mix old and new files.",
    "cli.get_profile_dir": "`--profile slurm` means dips's own, even if you have one.",
    "job.restart_times": "A job that fails on SLURM is not retried.",
    "job.attempt": "A job that cannot succeed on SLURM is retried all the same.",
    "executor.run_uuid": "dips cannot find its own jobs on SLURM.",
    "submission.aux": "A job that SLURM kills for memory may not be given more.",
}


def _part(name: str, owner: Any, default: Any = None) -> Any:
    """Return a part of `PARTS`, or warn and return `default` if it is missing.

    `owner` is the object that the first word of the part's name stands for.
    """
    try:
        return reduce(getattr, name.split(".")[1:], owner)
    except AttributeError:
        _warn(name)
        return default


@cache
def _warn(name: str) -> None:
    print(
        f"dips: warning: this version of Snakemake or its SLURM plugin has no `{name}`."
        f" {PARTS[name]} Install the versions that dips requires: see `pip check`.",
        file=sys.stderr,
        flush=True,
    )


def wrap(name: str, owner: Any, wrapper: Callable[..., Any]) -> None:
    """Replace a method with `wrapper`, which gets the method as its first argument.

    `onstart` and `onsuccess` cannot do this work for `workflow.execute`: they are
    skipped in a module, and come after Snakemake has read the caches.
    """
    if method := _part(name, owner):
        *path, last = name.split(".")[1:]
        setattr(reduce(getattr, path, owner), last, partial(wrapper, method))


def kept_on(workflow: Any) -> dict[Any, Any]:
    """Return a dictionary of dips's own, which lasts as long as the workflow does."""
    kept: dict[Any, Any] = vars(workflow).setdefault("_dips", {})
    return kept


def module_name(workflow: Any) -> str | None:
    """Return the name of the module that is being read, or None outside a module."""
    if _part("workflow.modifier.is_main_snakefile", workflow, lambda: True)():
        return None
    return str(_part("workflow.modifier.globals", workflow, {}).get("__name__", "dips"))


def has_prefix(workflow: Any) -> bool:
    """Return whether the module that is being read has its paths rewritten."""
    return bool(
        _part("workflow.modifier.path_modifier.prefix", workflow)
        or _part("workflow.modifier.path_modifier._prefix_replacements", workflow)
    )


def config_files(workflow: Any) -> list[Path]:
    """List the files that were given with `--configfile`."""
    return list(_part("workflow.config_settings.configfiles", workflow) or [])


def hide_config_files(workflow: Any) -> None:
    """Keep Snakemake from naming the config files to a cluster's jobs."""
    if config_files(workflow):
        workflow.config_settings.configfiles = []


def force(workflow: Any, output: str) -> None:
    """Make Snakemake run the job of this output, whatever the files' times say."""
    _part("workflow.dag.forcefiles", workflow, set()).add(output)


def keep_no_backups(workflow: Any, outputs: Iterable[str]) -> None:
    """Keep Snakemake from copying and restoring these outputs, which are `update`s."""
    ours = set(map(Path, outputs))
    for verb in "backup", "restore":
        name = f"workflow.persistence.{verb}_output"
        wrap(name, workflow, lambda method, path: path in ours or method(path))


def let_until_name_a_chain(workflow: Any) -> None:
    """Make `--until` work when one of its rules needs another of them.

    Snakemake starts nothing that follows a job for which `in_until` is true, and then
    reports a bug. It has by then dropped the jobs that are not wanted, so the test is
    needed only for choosing the targets.
    """

    def build(build_dag: Callable[[], None]) -> None:
        in_until = _part("workflow.dag.in_until", workflow)
        if in_until and _part("workflow.dag.until_jobs", workflow):
            dag = workflow.dag
            if not hasattr(dag, "_dips"):  # another module of dips may have done this
                dag.until_jobs = lambda: filter(in_until, dag.jobs)
                dag.in_until, dag._dips = (lambda job: False), True
        build_dag()

    wrap("workflow._build_dag", workflow, build)


def has_profile(name: str) -> bool:
    """Return whether Snakemake would find a profile of this name."""
    from snakemake import cli  # which loads every plugin, and so pandas

    return _part("cli.get_profile_dir", cli, lambda name: None)(name) is not None


def retries_of(job: Any) -> int:
    """Return how many retries a job is allowed, by its rule or by `--retries`."""
    return int(_part("job.restart_times", job, 0))


def spend_retries(job: Any) -> None:
    """Keep Snakemake from retrying a job that has just failed."""
    try:
        job.attempt = max(job.attempt, retries_of(job) + 1)
    except AttributeError:
        _warn("job.attempt")


def slurm_job_name(executor: Any) -> str:
    """Return the name that the SLURM plugin gives to all the jobs of this run."""
    if name := _part("executor.run_uuid", executor):
        return str(name)
    raise DipsError("dips cannot run on SLURM with this version of its plugin.")


def slurm_log(submission: Any) -> Path:
    """Return the file to which SLURM writes a job's output."""
    try:
        return Path(submission.aux["slurm_logfile"])
    except (AttributeError, KeyError, TypeError):
        _warn("submission.aux")
        return Path(f"slurm-{submission.external_jobid}.out")

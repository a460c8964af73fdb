"""This module conducts one run of the workflow, from its lock to its answer."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from dips.core.artifacts import load_item
from dips.core.checked import share_checks
from dips.core.naming import digest
from dips.errors import DipsError
from dips.outputs.files import CHECKSUMS, PROVENANCE, REPORT, TABLES
from dips.outputs.results_folder import ResultsFolder, lock
from dips.workflow import caches, internals, late_files
from dips.workflow.arrivals import has_arrived
from dips.workflow.code_keys import keys_in_conda
from dips.workflow.commands import job_command
from dips.workflow.display import shown_by
from dips.workflow.failures import JOBS_FAILED, RunError, causes_noted, plainly
from dips.workflow.forking.serving import jobs_forked
from dips.workflow.frozen import Frozen, command_line_values, overrides_as_typed
from dips.workflow.plan import Plan
from dips.workflow.simulation.plan import SimulationPlan
from dips.workflow.slurm.leftovers import cancel_earlier_jobs

_SIMULATION_RULES = {"simulation", "simulate", "tabulate_simulation"}
_FILES, _ANSWER = 1, 2  # among what the summarize job saves


def run_of(workflow: Any, config: Mapping[str, Any]) -> "Run":
    """Return the run that this Snakefile is being read for, and create it the first
    time.

    Each Snakemake module has one, although each `use rule` reads its Snakefile again.
    """
    module = internals.module_name(workflow)
    runs: dict[str | None, Run] = internals.kept_on(workflow)
    if module not in runs:
        with plainly():
            runs[module] = Run(workflow, module, config)
    return runs[module]


class Run:
    """A run holds the plans that the rules read, and acts before and after the jobs."""

    def __init__(
        self, workflow: Any, module: str | None, config: Mapping[str, Any]
    ) -> None:
        self.workflow, self.module = workflow, module
        self._variable = f"DIPS_RUN_{digest(module)}"
        self._checks = share_checks() if workflow.is_main_process else None
        self.frozen = frozen = self._freeze(config)
        methods = {each.name for each in workflow.deployment_settings.deployment_method}
        self._jobs_use_this_python = not methods
        if "CONDA" in methods and workflow.is_main_process:
            frozen.code = keys_in_conda(frozen.code)
        self.experiments = SimulationPlan(frozen.simulation, frozen.code)
        self.command = partial(
            job_command, code=frozen.code, in_conda="CONDA" in methods
        )
        study = frozen.study
        self.has_study, self._report_is_wanted = study is not None, False
        if study:
            self.plan = Plan(
                study,
                frozen.files,
                frozen.code,
                on_cluster=workflow.remote_exec,
                extract_mb=frozen.extract_mb,
                cores=workflow.resource_settings.cores,
            )
            self.folder = ResultsFolder(self.plan.results)
            self.outputs = self.published(REPORT, *TABLES, PROVENANCE, CHECKSUMS)
        if workflow.is_main_process:
            internals.wrap("workflow.execute", workflow, self._execute)
            internals.wrap("workflow.delete_output", workflow, self._delete)
            internals.let_until_name_a_chain(workflow)

    def published(self, *names: str) -> list[str]:
        """Return the paths of these files in the results folder."""
        return [str(self.plan.results / name) for name in names]

    def _freeze(self, config: Mapping[str, Any]) -> Frozen:
        """Fix the run's config and checksums, or on a cluster node load them."""
        workflow = self.workflow
        if not workflow.is_main_process:
            late_files.arrived(os.environ.get(self._variable, os.curdir))
            return Frozen.from_the_run(self._variable)
        if self.module is None:
            given = workflow.config_settings
            keys = overrides_as_typed(given.config_args, given.config)
            return Frozen.of(
                *command_line_values(internals.config_files(workflow), keys)
            )
        where = f"The `config:` of module {self.module}"
        if internals.has_prefix(workflow):
            raise DipsError(
                f"Module {self.module} takes no prefix. Set `results` in its config."
            )
        return Frozen.of(config, where)

    def report_inputs(self, wildcards: Any) -> str:
        """Return the report rule's input, and force the rule if its files are not
        current.

        Snakemake calls this as it adds `report` to its jobs.
        """
        workflow, self._report_is_wanted = self.workflow, True
        if not self._is_published():  # whatever the files' times may say
            internals.force(workflow, self.outputs[0])
        # The job replaces its outputs together or not at all. Snakemake would copy
        # patient rows to .snakemake, and after a failure put back only some files.
        internals.keep_no_backups(workflow, self.outputs)
        return self.plan.findings

    def _is_published(self) -> bool:
        """Return whether the results folder holds this study's files, unchanged."""
        return Path(self.plan.findings).exists() and self.folder.holds(self.plan.key)

    def _is_simulation(self, target: str) -> bool:
        folder = self.experiments.folder
        return target in _SIMULATION_RULES or Path(target).is_relative_to(folder)

    def _is_study(self) -> bool:
        """Return whether the run is to make a study, and not only a simulation."""
        targets = self.workflow.dag_settings.targets or ["all"]
        return self.has_study and not all(map(self._is_simulation, targets))

    def _execute(self, execute: Callable[..., Any], **options: Any) -> Any:
        """Run Snakemake's jobs under the folder's lock, and then print the answer."""
        plugin = options["executor_plugin"]
        if plugin.common_settings.dryrun_exec:
            with plainly():
                self._preview()
            return execute(**options)
        with plainly(), self._locked():
            on_slurm = plugin.name == "slurm"
            cancel_earlier_jobs(self._own_folder(), needs_slurm=on_slurm)
            self._prepare(on_cluster=plugin.common_settings.non_local_exec)
            if on_slurm:
                options["executor_plugin"] = self._on_slurm(plugin)
            started = time.time()
            with self._jobs_forked(is_local=plugin.name == "local"):
                outcome = self._follow(partial(execute, **options))
            self._conclude(started)
            return outcome

    def _jobs_forked(self, *, is_local: bool) -> AbstractContextManager[None]:
        """Return a context in which this machine's jobs share their imports."""
        has_spare_core = (self.workflow.resource_settings.cores or 1) > 1
        return jobs_forked(
            self.frozen.code["report"].partition("-")[0],  # which digests every file
            is_wanted=is_local and self._jobs_use_this_python,
            looks_ahead=has_spare_core and not self.workflow.dag_settings.until,
        )

    def _on_slurm(self, plugin: Any) -> Any:
        """Return Snakemake's record of the SLURM plugin, with dips's executor in it."""
        # Not imported at the top, since the plugin brings pandas and calls SLURM.
        from dips.workflow.slurm.executor import ServedRun, serving

        served = ServedRun(self._own_folder(), self._has_arrived)
        return replace(plugin, executor=serving(plugin.executor, served))

    def _follow(self, execute: Callable[[], Any]) -> Any:
        """Show the jobs' progress, and if any fail, raise an error with the causes."""
        plan, display = self.plan if self._is_study() else None, None
        with causes_noted(self._own_folder()) as causes:
            try:
                with shown_by(self.workflow.logger_manager, plan) as display:
                    return execute()
            except WorkflowError as error:
                if not (causes and str(error).startswith(JOBS_FAILED)):
                    raise
                failure = RunError(*causes.values())
                failure.is_on_screen = bool(display and display.ends_with(failure))
                raise failure from error

    def _own_folder(self) -> Path:
        """Return the folder that this run writes to."""
        return self.plan.results if self._is_study() else self.experiments.folder

    def _has_arrived(self, output: Path) -> bool:
        return has_arrived(self.plan, output) if self.has_study else output.exists()

    def _locked(self) -> Any:
        if self._is_study():
            return self.folder.locked()
        return lock.locked(self.experiments.folder)

    def _claim(self) -> None:
        """Refuse to overwrite a user's own files, and remove damaged caches."""
        targets = self.workflow.dag_settings.targets
        if not self.has_study or any(map(self._is_simulation, targets)):
            self.experiments.claim()
        if self._is_study():
            for notice in self.folder.claim(self.plan.config.model_dump()):
                print(f"dips: warning: {notice}", file=sys.stderr, flush=True)
            caches.claim_cleaned_files(self.plan)
            for file in caches.repair(self.plan):
                logger.warning(f"{file} was damaged, and is remade if it is needed.")

    def _preview(self) -> None:
        """Check the results folder before a dry run, as a real run would.

        Nothing is checked if another run is using the folder.
        """
        if self._is_study() and self.plan.stages.exists():
            if not lock.is_held(self.folder.path):
                with self.folder.locked():
                    self._claim()
        else:
            self._claim()

    def _prepare(self, *, on_cluster: bool) -> None:
        """Check the results folder, and pass the run's frozen settings to its jobs."""
        self._claim()
        self.frozen.hand_to_jobs(self._variable)
        self.workflow.register_envvars(self._variable)
        for layout in self.plan.studies if self.has_study else ():
            layout.on_cluster = on_cluster
        latency = self.workflow.execution_settings.latency_wait
        late_files.allow_for(latency if on_cluster else None)
        # A node would open the user's file regardless.
        if on_cluster and self.module is None:
            internals.hide_config_files(self.workflow)

    def _conclude(self, started: float) -> None:
        """Print the answer and remove outdated caches, once the jobs have succeeded.

        If the run stopped before the report, publish the tables without one.
        """
        if not self._is_study():
            print(f"Results are in {self.experiments.folder}")
            return
        findings = Path(self.plan.findings)
        if self._is_published():
            caches.remove_superseded(self.plan)
            answer = load_item(findings, _ANSWER)
            print(f"\n{answer}\n\nResults are in {self.plan.results}")
        elif findings.exists() and findings.stat().st_mtime >= started:
            # The run was asked to stop before `report`.
            self.folder.publish(load_item(findings, _FILES))
            print(f"The tables, without a report, are in {self.plan.results}")

    def _delete(
        self, delete: Callable[..., None], only_temp: bool, dryrun: bool
    ) -> None:
        """Carry out `--delete-all-output`, and remove the caches and figures too.

        Snakemake by itself knows only the declared outputs.
        """
        if only_temp or dryrun:
            delete(only_temp=only_temp, dryrun=dryrun)
            return
        with plainly(), self._locked():
            self._claim()
            ours = self.folder.files() if self._is_study() else []
            delete(only_temp=False, dryrun=False)
            if self._report_is_wanted:
                self.folder.withdraw(ours)
                caches.purge(self.plan.results)

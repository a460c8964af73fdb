"""This package serves the Snakemake rules, which are in the top-level `workflow/`.

In the process that plans a run:

    run.py          locks the results folder, starts the run and prints the answer
    frozen.py       fixes the config, the extract and the code as the run starts
    layout.py       names every cache file for what it depends on
    code_keys.py    digests the code, and fingerprints.py the data, for those names
    batches.py      groups analyses into jobs, and scheduling.py estimates their cost
    division.py     gives one job to each fit, however many variants share it
    plan.py         gives each rule its files and settings
    resources.py    gives each job its threads, memory and time
    caches.py       finds damaged or outdated cache files, and removes them
    display.py      shows the progress that progress.py follows
    failures.py     ends a failed run with its cause
    slurm/          submits and follows the jobs on SLURM, through the cluster's faults
    arrivals.py     tells when a node's files are here, and late_files.py waits for one
    internals.py    holds every use of a part of Snakemake that is not public

In a job, `job.py` handles arguments, logs and errors, and runs a rule of `method/`.
`clean_job.py`, `summarize_job.py` and `report_job.py` do the other rules' work.
`simulation/` is the paper's simulation study.
"""

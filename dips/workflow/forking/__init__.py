"""This package lets a run's jobs on one machine share the cost of starting Python.

A job spends one to three seconds on importing its libraries, which is longer than most
stages take. So the run keeps one process that has imported them, and each job is forked
from it. A job is still a process of its own, with the arguments, folder, environment
and streams that Snakemake gave it.

    serving.py  starts and stops that process, from the one that plans the run
    server.py   is that process
    client.py   is what Snakemake starts for a job; it stands in for the forked process

Wherever there is no server, or it has stopped, the client runs the job itself.
"""

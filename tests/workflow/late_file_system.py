"""A shared file system at its worst, for the interpreter that `python_in` makes.

Each SLURM job counts as a machine, and so does the login node. A file that dips writes
on one is missing on another when that first looks for it, and for a moment after, as
under NFS's cache of names. So every reader that does not wait fails, on every run.
"""

import hashlib
import os
import sys
import time

DELAY_SECONDS = 0.4


def python_in(folder):
    """Make an interpreter with this one's packages, for which files appear late."""
    import site
    import venv

    venv.create(folder, symlinks=True)
    (folder / "marks").mkdir()
    [packages] = folder.glob("lib/python*/site-packages")
    lines = [f"import site; site.addsitedir({own!r})" for own in site.getsitepackages()]
    start = f"runpy.run_path({__file__!r})['start']({str(folder / 'marks')!r})"
    (packages / "late.pth").write_text("\n".join([*lines, f"import runpy; {start}"]))
    return folder / "bin" / "python"


def missed(folder, by):
    """How many files one machine had to wait for."""
    return len(list(folder.glob(f"marks/*.{by}")))


def start(marks):
    machine = os.environ.get("SLURM_JOB_ID", "login")
    stat, replace = os.stat, os.replace

    def mark_of(path):
        return f"{marks}/{hashlib.md5(os.fsencode(os.path.abspath(path))).hexdigest()}"

    def hide(path):
        if isinstance(path, int) or not os.fsdecode(path).endswith(
            (".npz", ".json", ".parquet")
        ):
            return
        try:
            with open(mark_of(path)) as writer:
                if writer.read() == machine:
                    return
        except FileNotFoundError:
            return
        first_look = f"{mark_of(path)}.{machine}"
        is_first = not os.path.lexists(first_look)
        open(first_look, "a").close()
        if is_first or time.time() < stat(first_look).st_mtime + DELAY_SECONDS:
            raise FileNotFoundError(2, "No such file or directory", os.fspath(path))

    def late_stat(path, **options):
        hide(path)
        return stat(path, **options)

    def marked_replace(source, target, **options):
        if os.fspath(source).endswith(".partial"):
            with open(mark_of(target), "w") as writer:
                writer.write(machine)
        replace(source, target, **options)

    for supported in os.supports_follow_symlinks, os.supports_dir_fd, os.supports_fd:
        supported.add(late_stat)
    os.stat, os.replace = late_stat, marked_replace
    sys.addaudithook(lambda event, given: event == "open" and hide(given[0]))

"""This module reads why SLURM refused to take a job, and whether waiting will help."""

import re
from dataclasses import dataclass

# Such as AssocMaxSubmitJobLimit. The sentence that follows it, about the "job submit
# limit", is also printed for a request that is too large, which no wait would cure.
_LIMIT = re.compile(r"\w*(Max|Grp)Submit\w+")
_AWAY = re.compile(
    "Unable to contact slurm controller|Socket timed out|Zero Bytes were transmitted"
    "|in standby mode|Communication connection failure|Unable to create job record"
    "|Resource temporarily unavailable|temporarily unable to accept job"
)
# By a sign in the refusal's words. The first that is found counts.
_ADVICE = {
    r"not found|No such file or directory: 's": "Run on a login node of the cluster.",
    r"No space left|quota exceeded": "Free some space, and run again.",
    r"\baccount\b": "Check slurm_account and slurm_partition in --default-resources.",
    r"\bpartition\b": "Choose another slurm_partition (`sinfo` lists them), or run "
    "again once this one takes jobs.",
    r"": "Change the request with --set-resources or --set-threads, or choose another "
    "slurm_account or slurm_partition.",
}


@dataclass(frozen=True)
class Refusal:
    """A refusal is the SLURM plugin's message about a submission that failed."""

    message: str

    @property
    def limit(self) -> str:
        """Return the name of the limit on queued jobs that was reached, or ""."""
        found = _LIMIT.search(self.words)
        return found[0] if found else ""

    @property
    def controller_is_away(self) -> bool:
        return bool(_AWAY.search(self.words))

    @property
    def is_of_an_array(self) -> bool:
        """Return whether a job array was refused, for which no cause is given."""
        return "array sbatch submission" in self.message

    @property
    def words(self) -> str:
        """Return SLURM's own words on one line, without the plugin's around them."""
        quoted = re.search(r"error message was '(.*?)'\.\n", self.message, re.S)
        text = quoted[1] if quoted else self.message.split("with exception: ")[-1]
        text = re.sub(r"sbatch: error: (Batch job submission failed: )?", "", text)
        lines = (line.strip().rstrip(".") for line in text.splitlines())
        return "; ".join(filter(None, lines)).replace(":;", ":")

    def explained(self, rule: str) -> str:
        """Word the refusal as an error, with what to do about it."""
        if self.controller_is_away:
            advice = "Run again once `squeue` answers: finished work is kept."
        else:
            advice = _ADVICE[next(s for s in _ADVICE if re.search(s, self.words))]
        return f"a job of `{rule}` could not be submitted: {self.words}. {advice}"

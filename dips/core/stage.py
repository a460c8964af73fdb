"""How a step of an analysis is declared. `pipeline/graph.py` links the steps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """Called as `function(*takes, settings)`, it returns the product named `makes`."""

    name: str  # also the name of its rule
    function: str  # as "module:name", so that reading the graph imports no solver
    takes: tuple[str, ...]
    makes: str
    keys: tuple[str, ...] = ()  # of the config; `settings` holds these and no others
    calls_learner: bool = False  # and so is given the learner's keys too
    threaded: bool = False  # also takes `threads`, which must change no result
    sharded: bool = False  # also takes `numbers`, the replicates to run

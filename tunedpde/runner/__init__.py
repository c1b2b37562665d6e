"""Runs independent jobs piece by piece, here or on an executor. It knows nothing of what they do.

`work` says what a job must offer, and `run` is the way in. `pieces` hands the work out and sends
again what is lost, `processes` are the local workers, `checkpoint` keeps the states on disk, and
`forecast` says how long the rest will take.
"""

from tunedpde.runner.checkpoint import AutomaticCheckpoint, Checkpoint
from tunedpde.runner.run import Finished, Runner
from tunedpde.runner.work import Work

__all__ = ["AutomaticCheckpoint", "Checkpoint", "Finished", "Runner", "Work"]

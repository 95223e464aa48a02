"""A job run many times on the simulated bench, and held against the bench's hidden truth."""

from calrun.rehearsal.series import rehearse, trials
from calrun.rehearsal.tally import Tally
from calrun.rehearsal.trial import with_truth

__all__ = ["Tally", "rehearse", "trials", "with_truth"]

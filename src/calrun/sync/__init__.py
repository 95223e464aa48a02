"""Several benches: sending a bench's record to the central database, and fetching the register."""

from calrun.sync.outcome import Outcome
from calrun.sync.syncing import sync

__all__ = ["Outcome", "sync"]

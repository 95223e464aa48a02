"""Calibrations in which something goes wrong, with the truth about each item.

`scenes`, `mishaps` and `records` import nothing from calrun. They write what a laboratory would
have on its desk: a job, and a sheet or a log. `trials` hands these to calrun and counts.
"""

"""A gauge on a hand pump, and an operator who answers from a list."""

from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, start_run

GAUGE = """
title = "Gauge on a hand pump"
procedure = "cycles"
scheme = "gum"
unit = "bar"
pressure = "gauge"
operator = "A technician"
plan = { points = [0, 1, 2], cycles = 1, readings = 1, settle = { at_least = "0 s" } }
source = { driver = "manual", limits = ["0 bar", "10 bar"], safe_instruction = "Open the vent." }
reference = { driver = "manual", resolution = "0.001 bar" }
inputs.reference_calibration.u = "0.001 bar"
inputs.repeatability.u = "0.001 bar"

[[uuc]]
name = "gauge"
driver = "manual"
resolution = "0.02 bar"
measuring_range = ["0 bar", "10 bar"]
tolerance = "1 % of span"
"""


class Typist:
    """A desk. Each entry is a text to type, or is called with the attendance instead."""

    def __init__(self, entries):
        self.entries, self.queried, self.asked = list(entries), [], []
        self.attendance = Attendance(desk=self)
        self._prompt = None

    def show(self, prompt):
        self._prompt = prompt
        self.asked += [prompt] if prompt else []

    @property
    def _acts_next(self):
        return self.entries and callable(self.entries[0])

    def answer(self):
        prompt = self._prompt
        if prompt.kind == "confirm" and not (prompt.action == "adjust" and self._acts_next):
            return "done"
        entry = self.entries.pop(0)
        if callable(entry):
            entry(self.attendance)
            return None
        if prompt.doubt(answer := prompt.accept(entry)):
            self.queried.append(entry)
        return answer


def typed_run(db, text, entries):
    typist = Typist(entries)
    typist.ending = start_run(db, load_job(text), RunOptions(), typist.attendance)[1]
    return typist

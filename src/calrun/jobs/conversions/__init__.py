"""From what an instrument reads (ohms, volts, a dew point) to the job's quantity.

Each is a module, and an entry point in `calrun.conversions` whose name is its key in a job.
"""

from calrun.jobs.conversions.base import Conversion, Direct, Sample, Wording, temperature_in
from calrun.jobs.conversions.mirror import Mirror
from calrun.jobs.conversions.probe import DeviationTable, Probe
from calrun.jobs.conversions.scale import Scale

__all__ = [
    "Conversion",
    "DeviationTable",
    "Direct",
    "Mirror",
    "Probe",
    "Sample",
    "Scale",
    "Wording",
    "temperature_in",
]

"""calrun runs a calibration laboratory's bench, from the instruments to the uncertainty budget."""

from calrun import moved

__version__ = "0.3.0"

moved.install()

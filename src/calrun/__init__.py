"""calrun runs a calibration laboratory's bench, from the instruments to the uncertainty budget."""

__version__ = "0.1.0"

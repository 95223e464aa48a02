"""The Digital Calibration Certificate (DCC) of PTB: its units, and writing and reading it."""

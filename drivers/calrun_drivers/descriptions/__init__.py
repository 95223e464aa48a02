"""Descriptions of instruments for the drivers `generic` and `modbus`, which jobs name."""

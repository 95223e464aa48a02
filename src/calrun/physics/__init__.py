"""Thermometer curves, humidity and gas head: pure functions of floats, with t in °C."""

"""What a line from one of Vaisala's barometers must show to count as a pressure."""

from calrun.bench import InstrumentError, InvalidReading, Reading

UNIT = "Pressure unit"


def pressure(value: str, unit: str, flags: str) -> Reading:
    # Transducers that disagree give a plausible number, and only the flags tell.
    if "*" in value or flags.strip("0 "):
        raise InvalidReading(
            f"has no valid pressure: it sent {value} with error flags {flags.strip()}."
        )
    if unit != "hPa":
        raise InstrumentError(f"has changed to {unit}. It may have restarted.")
    return Reading.of("pressure", value)

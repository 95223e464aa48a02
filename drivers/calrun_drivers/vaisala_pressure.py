"""What a line from one of Vaisala's barometers must show to count as a pressure."""

from collections.abc import Mapping

from calrun.bench import InstrumentError, InvalidReading, Reading

UNIT = "Pressure unit"
UNITS = {"P": "hPa|mbar"}


def pressure(fields: Mapping[str, str]) -> Reading:
    value, unit, flags = fields["P"], fields["P_unit"], fields.get("ERR", "")
    # Transducers that disagree give a plausible number, and only the flags tell.
    if "*" in value or flags.strip("0 "):
        raise InvalidReading(
            f"has no valid pressure: it sent {value} with error flags {flags.strip()}."
        )
    if unit not in ("hPa", "mbar"):
        raise InstrumentError(f"has changed to {unit}. It may have restarted.")
    return Reading.of("pressure", value)

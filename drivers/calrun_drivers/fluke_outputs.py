"""What a Fluke 5520A or 5522A can put out. The figures are recalled from their specifications.

Where they are in doubt they are the wider ones, since the calibrator refuses the rest itself.
"""

from calrun.bench import UNITS
from calrun.errors import InputError

_AUX_AMPERES = 2.99999
_REACH = {
    "dc-voltage": (-1020.0, 1020.0),
    "ac-voltage": (1e-3, 1020.0),
    "dc-current": (-20.5, 20.5),
    "ac-current": (29e-6, 20.5),
    "resistance": (0.0, 1.1e9),
    "capacitance": (0.19e-9, 0.11),
}
_BANDS = {
    "ac-voltage": ((3.3, 0.01, 2e6), (33, 0.01, 100e3), (330, 45, 100e3), (1021, 45, 10e3)),
    "ac-current": ((0.33, 10.0, 30e3), (3.0, 10.0, 10e3), (21.0, 45.0, 5e3)),
}
"""Below each amplitude, the lowest and the highest frequency."""
_CELSIUS = {
    "B": (600, 1820), "E": (-250, 1000), "J": (-210, 1200), "K": (-200, 1372), "N": (-200, 1300),
    "R": (0, 1767), "S": (0, 1767), "T": (-250, 400),
}  # fmt: skip


def check_output(
    quantity: str,
    value: float,
    hertz: float | None = None,
    thermocouple: str | None = None,
    *,
    high_current: bool = False,
) -> None:
    if quantity == "temperature" and not thermocouple:
        raise InputError('a temperature needs the type to simulate, like thermocouple = "K".')
    low, high = _CELSIUS[thermocouple or ""] if quantity == "temperature" else _REACH[quantity]
    unit = UNITS[quantity]
    if not low <= value <= high:
        what = f"type {thermocouple}" if quantity == "temperature" else quantity
        raise InputError(
            f"the calibrator cannot source {value:g} {unit}: "
            f"for {what} it reaches from {low:g} to {high:g} {unit}."
        )
    if unit == "A" and abs(value) > _AUX_AMPERES and not high_current:
        raise InputError(
            f"the calibrator cannot source {value:g} A on its AUX terminals. "
            'Set current_terminal = "by-range" for it.'
        )
    if quantity in _BANDS:
        _, slowest, fastest = next(band for band in _BANDS[quantity] if value < band[0])
        if not slowest <= (hertz or 0.0) <= fastest:
            raise InputError(
                f"the calibrator cannot source {value:g} {unit} at {hertz:g} Hz: "
                f"at that amplitude it reaches from {slowest:g} to {fastest:g} Hz."
            )

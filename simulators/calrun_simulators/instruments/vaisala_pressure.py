"""What Vaisala's simulated barometers share: their pressure units."""

from calrun_simulators.instruments.vaisala import Unit, VaisalaLine

_HPA_IN = {
    "hPa": 1.0,
    "mbar": 1.0,
    "kPa": 10.0,
    "Pa": 0.01,
    "inHg": 33.8638864,
    "mmHg": 1.33322387415,
    "mmH2O": 0.0980665,
    "torr": 1013.25 / 760,
    "psia": 68.94757293,
}


class Barometer(VaisalaLine):
    found_unit = "inHg"
    complete_format = 'ADDR " " 4.2 P " " UUUU " " ERR #r #n'

    def start(self) -> None:
        super().start()
        for unit in self.units:
            unit.unit = "hPa" if self.is_complete else unit.unit

    def quantity(self, unit: Unit, name: str) -> tuple[float, str] | None:
        if name not in ("P", "P1", "P2", "P3"):
            return None
        symbol = self.unit_of(unit, name)
        return unit.channel.sense("pressure", self.now) / _HPA_IN[symbol], symbol

    def unit_of(self, unit: Unit, quantity: str) -> str:
        return unit.unit

    @staticmethod
    def take_unit(unit: Unit, name: str) -> None:
        unit.unit = next((known for known in _HPA_IN if known.upper() == name.upper()), unit.unit)

"""The Vaisala PTB330 barometer."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from calrun.bench import InstrumentError, InvalidReading, Reading
from calrun_drivers.vaisala import Vaisala, VaisalaOptions
from calrun_drivers.vaisala_pressure import UNIT, pressure

# There is one error flag for each module that is fitted.
_READING = r"P= *(\d{1,4}\.\d{2,3}|[*.]+) +(\S+) +([01][01 ]{0,3}|[*]+ *)"


class Ptb330(Vaisala[VaisalaOptions]):
    description = "Vaisala PTB330 barometer"
    evidence = (
        "Manual excerpts and three other drivers, but no captured output. "
        "That commands are echoed, and which bytes the checksum covers, are recalled."
    )
    quantities = ("pressure",)
    options_table = VaisalaOptions

    model = "PTB330"
    format_query = "FORM ?"
    needed_settings = MappingProxyType({UNIT: "hPa"})
    reading_replies = (("^SEND", r"(A *\d+ )?P={value}"),)

    @property
    def fields(self) -> str:
        return '"P=" 4.3 P " " U " " ERR'

    def read(self) -> Sequence[Reading]:
        return [pressure(*self._measure(_READING))]

    def _settings(self) -> dict[str, str]:
        return {UNIT: self._show('P " " U', r" *\S+ +(\w+) *"), **super()._settings()}

    def _apply(self, settings: Mapping[str, str]) -> None:
        super()._apply(settings)
        unit = settings[UNIT]
        # The reply has a line for every quantity, and how many there are depends on the modules.
        if not re.search(rf"\bP *: *{re.escape(unit)}\s", self._tell(f"UNIT P {unit}"), re.I):
            raise InstrumentError(f"did not take the unit {unit}.")

    def _check_errors(self) -> None:
        for _ in range(2):  # an error that is over is shown once more, and then forgotten
            verdict = self.link.ask("ERRS", " *(PASS|FAIL) *")[1]
            errors = self.link.discard(quiet=0.5).strip("\r\n >").splitlines()
            if verdict.upper() == "PASS":
                return
        raise InvalidReading(f"reports errors: {'; '.join(errors)}.")

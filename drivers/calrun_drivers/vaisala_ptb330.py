"""The Vaisala PTB330 barometer."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from calrun.bench import InstrumentError, InvalidReading, Reading
from calrun_drivers.vaisala import Vaisala, VaisalaOptions
from calrun_drivers.vaisala_pressure import UNIT, UNITS, pressure

# There is one error flag for each module that is fitted.
_READING = r"P= *(?P<P>\d{1,4}\.\d{2,3}|[*.]+) +(?P<P_unit>\S+) +(?P<ERR>[01][01 ]{0,3}|[*]+ *)"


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
    reading_replies = (("^SEND", r"(.* )?P={value}"),)

    @property
    def fields(self) -> str:
        return '"P=" 4.3 P " " U " " ERR'

    @property
    def needed_units(self) -> Mapping[str, str]:
        return UNITS

    @property
    def needed_flags(self) -> tuple[str, ...]:
        return ("ERR",) if self.polled else ()  # alone on its line, it can be asked each time

    def read(self) -> Sequence[Reading]:
        fields = self._measure(_READING)
        if "ERR" not in fields and not self.polled:
            self._check_errors(tries=1)
        return [pressure(fields)]

    def _settings(self) -> dict[str, str]:
        found = super()._settings()
        unit = self.sample["P_unit"] if self.kept else self._show('P " " U', r" *\S+ +(\w+) *")
        return found | {UNIT: unit}

    def _apply(self, settings: Mapping[str, str]) -> None:
        super()._apply(settings)
        unit = settings[UNIT]
        # The reply has a line for every quantity, and how many there are depends on the modules.
        listed = self.tell(f"UNIT P {unit}", quiet=0.3)
        if not re.search(rf"\bP *: *{re.escape(unit)}\s", listed, re.IGNORECASE):
            raise InstrumentError(f"did not take the unit {unit}.")

    def _check_errors(self, tries: int = 2) -> None:
        for _ in range(tries):  # an error that is over is shown once more, and then forgotten
            verdict = self.link.ask("ERRS", " *(PASS|FAIL) *")[1]
            errors = self.link.discard(quiet=0.5, until=r"No errors *\n|\n>$")
            if verdict.upper() == "PASS":
                return
        raise InvalidReading(
            f"reports errors: {'; '.join(errors.strip(' >').strip().splitlines())}."
        )

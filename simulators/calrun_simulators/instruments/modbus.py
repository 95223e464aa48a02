"""A Modbus device that has the registers which a job describes, and no others."""

import struct
from collections.abc import Iterator, Mapping
from math import isfinite, nan
from typing import Any

from calrun.bench.driver import quantity_in
from calrun_simulators.channel import Channel
from calrun_simulators.instruments.described import Described

Entry = Mapping[str, Any]
_ALONE: dict[str, Any] = {"register": 0, "type": "float32", "words": "low-first", "unit": "°C"}
_SIZES = {"int16": 2, "uint16": 2, "int32": 4, "uint32": 4, "float32": 4}
_NO_FUNCTION, _NO_REGISTER, _BAD_VALUE = 1, 2, 3
_FRAME_GAP = 0.5


def _table_entry(index: int) -> int:
    for _ in range(8):
        index = index // 2 ^ 0xA001 * (index % 2)
    return index


_TABLE = [_table_entry(index) for index in range(256)]


def checksum(data: bytes, start: int = 0xFFFF) -> int:
    for byte in data:
        start = start >> 8 ^ _TABLE[(start ^ byte) % 256]
    return start


class _Refused(Exception):
    pass


class Modbus(Described):
    """It speaks the job's framing only. Each `device` on the line has registers of its own."""

    variants = {"adapter": ("clean", "echo", "nul"), "unknown_register": ("exception", "silence")}
    speaks_text = False
    trial_options = (
        _ALONE | {"checks": [{"register": 9, "expect": 1}]},
        _ALONE | {"set": [{"register": 4}], "safe": [{"register": 8, "value": 0}]},
        _ALONE
        | {"framing": "tcp", "set": [{"register": 4}], "safe": [{"register": 8, "value": 0}]},
    )

    def start(self) -> None:
        super().start()
        self.described = [(c, _ALONE | c.options) for c in self.channels]
        self.is_tcp = self.described[0][1].get("framing") == "tcp"
        self.held: dict[tuple[int, int], bytes] = {}
        self._found: dict[str, bytes] = {}
        self._frame = b""
        for _, options in self.described:
            for entry in (*options.get("set", ()), *options.get("safe", ())):
                for address in {entry["register"], entry.get("read_back", entry["register"])}:
                    form = _form(options, entry, is_value="value" not in entry)
                    self._keep(options, address, _packed(form, entry.get("value", 0)))

    def handle(self, command: str) -> None:
        """It takes frames, and no lines."""

    def receive(self, data: bytes, now: float) -> None:
        self._frame = (self._frame if now - self.now < _FRAME_GAP else b"") + data
        self.now = now
        if self.variant["adapter"] == "echo" and not self.is_tcp:
            self.say(data.decode("latin-1"))
        while size := self._next_size():
            frame, self._frame = self._frame[:size], self._frame[size:]
            if self.is_tcp:
                if reply := self._answer(frame[6:]):
                    self._reply(frame[:4] + len(reply).to_bytes(2) + reply)
            elif checksum(frame):
                self._frame = b""
            elif reply := self._answer(frame[:-2]):
                nul = b"\0" * (self.variant["adapter"] == "nul")
                self._reply(nul + reply + checksum(reply).to_bytes(2, "little") + nul)

    def _reply(self, frame: bytes) -> None:
        self.say(frame.decode("latin-1"))

    def _next_size(self) -> int:
        frame = self._frame
        if len(frame) < 8:
            return 0
        size = 6 + frame[5] if self.is_tcp else 9 + frame[6] if frame[1] == 16 else 8
        return size if len(frame) >= size else 0

    def _answer(self, request: bytes) -> bytes:
        here = [each for each in self.described if request[:1] == bytes([each[1].get("device", 1)])]
        if not here or len(request) < 6:
            return b""
        function, address, length = struct.unpack(">BHH", request[1:6])
        try:
            if function in (3, 4):
                if not 1 <= length <= 125:
                    raise _Refused(_BAD_VALUE)
                data = self._read(here, function, range(address, address + length))
                return request[:2] + bytes([len(data)]) + data
            if function not in (6, 16):
                raise _Refused(_NO_FUNCTION)
            self._write(here, address, request[4:6] if function == 6 else request[7:])
            return request[:6]
        except _Refused as refused:
            is_mute = self.variant["unknown_register"] == "silence"
            return b"" if is_mute else bytes([request[0], function + 128, refused.args[0]])

    def _read(self, here: list[tuple[Channel, Entry]], function: int, wanted: range) -> bytes:
        words: dict[int, bytes] = {}
        for channel, options in here:
            for form, number in self._readable(channel, options, wanted):
                if form.get("function", options.get("function", 3)) == function:
                    words = dict(_split(form["register"], _packed(form, number))) | words
        device = here[0][1].get("device", 1)
        if function == 3:
            words = {at: word for (of, at), word in self.held.items() if of == device} | words
        if not words.keys() >= set(wanted):
            raise _Refused(_NO_REGISTER)
        return b"".join(words[at] for at in wanted)

    def _readable(
        self, channel: Channel, options: Entry, wanted: range
    ) -> Iterator[tuple[Entry, float]]:
        for entry in (options, *options.get("others", ())):
            form = _form(options, entry, is_value=True)
            if wanted.start - _SIZES[form["type"]] // 2 < entry["register"] < wanted.stop:
                quantity = entry.get(
                    "quantity", None if entry is options else quantity_in(entry["unit"])
                )
                yield form, channel.measure(entry["unit"], self.now, quantity)
        for entry in (*options.get("identify", ()), *options.get("checks", ())):
            good = entry["expect"]
            yield _form(options, entry), good[0] if isinstance(good, list) else good
        if entry := options.get("serial_number"):
            serial = self.serial or ""
            yield _form(options, entry), int(serial) if serial.isdecimal() else 4711

    def _write(self, here: list[tuple[Channel, Entry]], address: int, data: bytes) -> None:
        is_known = False
        for channel, options in here:
            for key in ("safe", "set"):
                for entry in options.get(key, ()):
                    form = _form(options, entry, is_value="value" not in entry)
                    if entry["register"] != address or len(data) != _SIZES[form["type"]]:
                        continue
                    is_known = True
                    self._keep(options, address, data)
                    self._keep(options, entry.get("read_back", address), data)
                    if "value" not in entry:
                        channel.command(_unpacked(form, data), options["unit"], self.now)
                    elif key == "safe" and data == _packed(form, entry["value"]):
                        is_a_point = any(
                            "value" not in x and x["register"] == address
                            for x in options.get("set", ())
                        )
                        if not is_a_point:
                            channel.release(self.now)
        if not is_known:  # a holding register that the job only reads is a setting
            self._read(here, 3, range(address, address + len(data) // 2))
            for at, word in _split(address, data):
                name = f"register {at} of device {here[0][1].get('device', 1)}"
                if (before := self._read(here, 3, range(at, at + 1))) != word:
                    self._found.setdefault(name, before)
                    self._keep(here[0][1], at, word)
                    self.altered[name] = int.from_bytes(word)
                    if word == self._found[name]:
                        del self.altered[name]

    def _keep(self, options: Entry, address: int, data: bytes) -> None:
        for at, word in _split(address, data):
            self.held[options.get("device", 1), at] = word

    @property
    def safe(self) -> bool:
        return all(
            self.held[options.get("device", 1), at] == word
            for _, options in self.described
            for entry in options.get("safe", ())
            for at, word in _split(
                entry["register"], _packed(_form(options, entry), entry["value"])
            )
        )


def _form(main: Entry, entry: Entry, *, is_value: bool = False) -> Entry:
    like = main if is_value and "type" not in entry else {}
    usual = {"type": like.get("type", "uint16"), "factor": like.get("factor", 1)}
    return {**usual, "words": main.get("words"), **entry}


def _split(address: int, data: bytes) -> Iterator[tuple[int, bytes]]:
    return ((address + at // 2, data[at : at + 2]) for at in range(0, len(data), 2))


def _packed(form: Entry, value: float) -> bytes:
    kind, number = form["type"], value / form["factor"]
    size, is_signed = _SIZES[kind], kind.startswith("int")
    if kind == "float32":
        data = struct.pack("!f", number if abs(number) < 3e38 else nan)
    else:
        low = -(256**size) // 2 if is_signed else 0
        whole = max(low, min(low + 256**size - 1, round(number))) if isfinite(number) else low
        data = whole.to_bytes(size, signed=is_signed)
    return data[-2:] + data[:-2] if form["words"] == "low-first" else data


def _unpacked(form: Entry, data: bytes) -> float:
    data = data[-2:] + data[:-2] if form["words"] == "low-first" else data
    if form["type"] == "float32":
        return float(struct.unpack("!f", data)[0] * form["factor"])
    return float(int.from_bytes(data, signed=form["type"].startswith("int")) * form["factor"])

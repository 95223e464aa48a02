"""The 16-bit CRC of Modbus and SDI-12, which differ only in where it starts."""


def crc16(data: bytes, start: int) -> int:
    crc = start
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc

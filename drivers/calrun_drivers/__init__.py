"""Instrument drivers, one module a family.

A query that no source confirms is tried with a short timeout. If it goes unanswered, the driver
clears the error and does without. It tries again after a minute and then every ten, in case the
cause was a passing fault. A setting that cannot be asked for is named, and not put back.

Driver | Without | It then
- the multimeters and scanners | any query of a setting | sets the meter up for every reading, which
  is slower and works its relays
- the Keysight multimeters | `ROUT:TERM?` | does not notice the front/rear switch being moved
- the multimeters and scanners | a command for high input resistance | reads DC volts at 10 MΩ, and
  warns
- the multimeters and scanners | the queries of a scan or of stored readings | takes the instrument
  to be free
- `lauda` | the query of standby, as on a Microcool | relies on the `OK` to start and stop, and does
  not notice a stop after a power cut
- `fluke-1529`, `fluke-1594a` | the queries of errors and settings | relies on the channel and unit
  in each reading; choose °C on the panel if asked
- `fluke-7341` | the cutout or vernier query | does not check the cutout, or takes the vernier as
  zero
- `mensor-cpc6000` | the queries of range and limits | finds a point beyond its range only when that
  is set
- both pressure controllers | the queries of tare and head | records them as unknown
- `paroscientific-digiquartz` | the tare query | does not notice a tare: check that none is set
- `vaisala-ptb330`, `vaisala-hmp155`, `vaisala-hmt330` | a checksum that adds up | relies on the
  labels in each line, as for the PTB220
- `vaisala-hmt330` | a way to show its format | needs what looks like the factory's format, and
  leaves that one
- `mbw-473` | `Tm?` | reads below 0 °C only under the force-frost threshold, with force frost on
- `mbw-473` | `Stable?` | allows five minutes for a new layer

Where nothing else could prove the reading, there is no fallback. The Mensor must tell its unit and
pressure type, the PACE its unit and ranges, a Keithley its INPUTS switch, and the MBW whether it
controls or checks its mirror. A Julabo that does not tell its unit needs `assume_celsius`.
"""

"""The conformance suite: one driver and its simulator, through everything that a line can do.

- each found state: the default, and every other choice of each variant: give the true value within
  0.05 %, or an `InstrumentError`. In the default state it must read. An instrument in use must be
  refused, and is then tried with `take_over`
- each kind of dirt, and several at once: give what it gives on a clean line
- a signal at each exchange: give the true value, or stop
- a fault at each exchange: the connection drops, the instrument is deaf for 4 s, or the reply is
  late, lost, cut or damaged: give the true value or an `InstrumentError`

After every case the simulator's `settings()` must be as they were, and a source that was confirmed
safe must be safe. A setting may stay changed only if the driver says that it could not put it back,
and dirt or a stop must cost no more than a clean line does. The suite does not judge the wording.

By default, dirt, stops and faults meet the default state, and the kinds of fault take turns over at
most 40 exchanges. `--exhaustive` takes minutes for a multimeter: it crosses every state with every
fault at every exchange, and adds an exception at each. `--set` gives the driver's options. A
simulator lists the options that it is usually tried with in `trial_options`, and sets `speaks_text
= False` if its frames are binary.

The suite knows only what the simulator knows, so a mistake that the two share passes. It does not
try a single command that vanishes without an error, nor deafness at the very last command.

The tests put all of calrun's own drivers through the default form. In the exhaustive form, one case
is known to fail for each Vaisala driver: a streaming unit that is not heard at all for the first 8
s is left stopped. Its error says so, but no remark does, since a dead line looks the same.
"""

from calrun_simulators.conformance.suite import Failure, Report, check_driver, check_installed

__all__ = ["Failure", "Report", "check_driver", "check_installed"]

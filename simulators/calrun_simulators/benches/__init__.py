"""Physical benches, with true values only they know. None shares a formula with the analysis.

The job's `unit` chooses the bench. An error's size is its standard deviation.

physics.py has the figures of each.

- A bath whose lower limit is below −42 °C stops cooling 6 K below that limit.
- For a pressure source that is not barometric (a lower limit below 0, or an upper limit outside 500
  to 2000 hPa), every pressure in the table is scaled by its range over 1100 hPa, and the bench
  starts as near to 0 as its limits allow.
- In a gauge job the pressures are always scaled so, and 0 is the room at 1013.25 hPa. The source
  crosses its range in 10 s and closes the last gap, or vents, with a time constant of 1.5 s. A set
  point of 0 vents, so there is no swing there. Trapped gas leaks with a time constant of 10 h.
- A controller is fitted with the smallest usual sensor, from 25 mbar to 210 bar, that covers the
  source's limits, or with the `range` that the job names. Above that its sensor is made to measure.
- Any other quantity settles within a second. Its item's noise is 10⁻⁵ of the source's span, its
  offset 2 × 10⁻⁴ of the span, and its gain error 2 × 10⁻⁴.
- With `[[functions]]`, the item has for each quantity a gain error (15 ppm for DC voltage and
  resistance, otherwise 200 ppm) and an offset of 8 digits of its finest range. Its noise is 0.7
  digit. One that is read by hand has 300 ppm, half a digit and 0.1 digit.
- Material measures take turns on a comparator. Each reading scatters by its `pooled_s`, or else by
  a step, and drifts by up to as much in two minutes. A balance weighs forces in air of 955 hPa,
  with true densities drawn from the stated ones. A gauge block expands by its own true coefficient.
- The room swings once a day through four fifths of the job's limits.
- A probe heats itself by 2.3 to 5.7 mK at 1 mA, with the square of the current. Its true correction
  is that at 1 mA. Withdrawn, it goes 0.006 to 0.024 % of the way to 21 °C.
- A reply takes its instrument's time: the bytes at its baud rate, and a meter's integration. The
  simulated operator takes 30 s for a step and 8 s for a reading.

The true correction of an item undoes its offset and gain error, midway between rising and falling.

A dial or digital pressure gauge:

A pressure item with a `display` has an elastic element instead of the errors in the table. Their
sizes are shares of its tolerance, or without one of 1 % of its span for a dial and 0.1 % for a
digital gauge. So most are within their class, and some are not.

Error | Share | Behaviour
- Offset | 0.15 | at the low end of its range. The operator's action `zero` takes it out
- Span error | 0.4 | at the top of its range
- Curvature | 0.15 | in the middle, and none at the ends. It is part of the true correction
- Hysteresis | 0.1 to 0.5 | in the middle of a whole cycle. It remembers every turning point, and a
  loop half as long is a quarter as wide
- Set under load | 0.03 | comes and goes with a time constant of 10 min, so zero has moved after a
  cycle
- Scatter | 0.02 | of each reading, which then comes in steps of the `resolution`
- Remounting | 0.03 | a new change of span at each action `remount`

Thermocouples, furnaces and piston gauges:

A source that goes above 300 °C is a dry block or furnace: it heats at 20 K/min, cools at 8 K/min,
and swings by about 0.02 K. A thermocouple's emf is interpolated in a table of its own. As an item
it is off by a share of the difference between its two junctions, with a standard deviation of 0.15
%. A piston gauge gives the pressure at which the forces on its piston cancel. The stated doubts
about a junction, the piston's temperature, gravity, the air and the distortion act through that
physics. A `[[sensor]]` is at the room's temperature.

What is drawn from the job:

Each input gets one hidden true value, with its stated `value`, size and distribution. A normal
input with finite `dof` is drawn from Student's t. An `omitted` input has no error, and an
`uncorrected` amount is a fixed one.

- is named `uuc_…` or `adjustment`, or stands in a `[[uuc]]`: each item
- has the word `homogeneity`, `uniformity` or `gradient`: each item's place, instead of the bench's
  own difference between places
- ends in `stability`, `noise`, `repeatability`, `reproducibility` or `resolution`: each point, and
  each item too if the first row applies
- stands in a `[[functions]]` table: that function
- is in a meter's `inputs`: all its channels
- is in a meter's `channel_inputs`: each channel
- any other: the whole run

A meter's `stability` is its drift, and is drawn once. The job's other statements are drawn too:

- A certificate's corrections or coefficients: the reference needs exactly these, rising and falling
- Its `U`, `k` and `dof`: one normal or Student's t error for all points
- Its `interpolation`: normal, at each point
- Several certificates, else `drift`; `drift_in_use` if larger: one rectangular error, within the
  largest change
- `temperature_coefficient`: follows the room
- `height_limit`: rectangular within the limit, for each item
- A mirror's `air_temperature`: as an input
- `resolution`: readings come in whole steps; a mirror's only if it is in kelvin

Nothing is counted twice. An input named `reference_calibration`, `reference_drift`,
`reference_interpolation`, `reference_hysteresis`, `reference_temperature`, `height` or
`uuc_hysteresis` replaces that error, and so does one with the name that a meter's or a mirror's
term has in the budget. A term of the reference that stands under one `[[uuc]]` is drawn on top.
`uuc_repeatability` or `uuc_reproducibility` replaces the change from visit to visit. Of an input
for a resolution, only what exceeds the sensor's own steps is drawn. Allowances that a scheme makes
by itself, such as a drift equal to the calibration term when there is no history, are not drawn.

The inputs of a budget file that the job names are drawn one by one, and put through that file's
model. Correlated inputs are drawn with their correlation, an unknown one as +1. A correlation with
a term that the scheme works out by itself is not drawn.

A drawn input shifts the comparison and stays still while a point is measured. So a larger
`bath_stability` gives larger errors, but does not slow the settling.
"""

"""Readings taken elsewhere: a logger's file or a spreadsheet becomes a table, and then a run.

With a column headed `point` (or `set point`, `nominal`, `target`, or named by `--column
point=HEADING`), neighbouring rows with the same point make a visit. A row that lacks the reference
is left out. So is one that lacks an item which the visit's other rows have, with a warning. The
optional columns are `visit`, `pass`, `direction`, `series`, `function` and `unit`. In the first
five, as in `point`, an empty cell repeats the one above. Without them, direction and pass follow
from the order of the points.

A job with "as found" and "as left" needs `series` once the sheet has more visits than the first
plans.

A logger's file that records the set point is still read as a log, if it has more rows at a point
than planned and the reference moves in them by more than twice `within`.

The export of readings is read too.

The columns `time, visit, point, pass, direction, instrument, role, value, unit, used` are enough,
and the table's visits rule, not the job's plan. Rows with `used` 0 are stored and do not count.
Names are the job's; `--column NAME=OTHER` pairs a different one. Without `series`, "as left" begins
when a visit comes a second time. The studies of homogeneity, immersion and self-heating need
`series`.

`inspect --json` gives `rows`, `first_line`, `last_line`, `sheet`, `start` and `end` (by the table's
own clock), `utc_offset` and `interval` (in seconds), `warnings`, and two lists. `columns` has the
measured ones, with `name`, `number`, `unit`, `count`, `mean`, `min` and `max`; for the export
layout, one for each instrument and quantity. `other_columns` has the rest, with their `kind`.

`import --json` gives the run's result, with one more key, `imported`: the `file` and its SHA-256
`digest`, the `layout` (`log`, `sheet` or `export`), the `columns` used, `warnings`, and `visits`.
Each visit has its `lines`, as pairs of first and last, or the reason why it is `missing`. With
several tables, these are of the reference's; `others` has the rest, and a visit's `other_lines`
their lines by file.
"""

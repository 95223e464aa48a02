"""Any table file, as a logger, a spreadsheet or a person saved it.

- text: UTF-8, UTF-16 or Windows-1252; decimal points or commas
- other code pages: Japanese, Chinese, Korean, Cyrillic and Central European, if they spell `℃` or a
  word such as temperature or time. Otherwise the message says that the code page is not known
- above the table: up to 3000 lines, with small tables of their own, and section markers like `[#D]`
- names: the headings. Where those are 1, 2, 3 or alike, a row near them that names the columns
- units: in the heading, a row under it, the column before or after, the cells, or the lines above.
  `C` is °C, `VDC` is V
- times: date and time in either order, in one column, in two, or in one for each field;
  milliseconds after a point, comma or colon; AM and PM, and the months, in a dozen languages; zones
  like `+01:00` and `CET`
- times as numbers: a spreadsheet's day numbers; Unix time; `20260331143000`; elapsed time with its
  unit; LabVIEW's `X_Value`
- missing: blanks, `NAN`, `OL`, `---`, `#N/A` and the like, and ±9.9E+37
- not measured: counters, times, alarms, flags, signatures and text
- passed over, with a warning: repeated preambles, notes, totals, and a last line that lacks cells

A time that cannot be read is quoted. A second table with like but other headings, above or below,
is refused: put each in a file of its own. A log whose clock goes back, as when daylight time ends,
gets a warning. A garbled number, such as `9O0.1`, stops an import that uses its column; `inspect`
only warns.

The order of day, month and year is taken from a format stated in the file, from a day above 12,
from the step at midnight, and from the dates above the table. If none tells, dates with dots have
the day first, and a year of two digits stands last. A warning then gives the date as it was read,
unless it is a plain one like `06.03.2023`.

If all numbers look like `23.456`, a point is the decimal mark unless semicolons separate the
columns, and in a log with times either mark is. That gets a warning, except beside commas or in a
single column. A column that has `950` beside `1.013` needs `--decimal`.

A zone that is only named above the table may be the computer's and not the logger's, so it gets a
warning and is not applied.
"""

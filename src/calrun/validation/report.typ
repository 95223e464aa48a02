// The layout of the validation report. Every text and figure comes ready from report.json.
#let report = json("report.json")
#let ink = rgb("#1b3a5c")
#let alert = rgb("#a02c2c")
#let grey = luma(90)
#let title = "Validation of calrun " + report.version
#let made = report.made.slice(0, 16).replace("T", " ") + " UTC"

#set document(title: title)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en", hyphenate: false)
#set heading(numbering: "1")
#show heading: set text(size: 12pt, fill: ink)
#show heading: set block(above: 1.6em, below: 0.8em)
#set page(paper: "a4", margin: 22mm, footer: context {
  set text(size: 9pt, fill: grey)
  [#title, #made #h(1fr) Page #counter(page).display("1 of 1", both: true)]
})

#let ruled(columns, headings, cells) = {
  set text(size: 9pt)
  table(
    columns: columns, inset: (x: 4pt, y: 3.5pt), stroke: none,
    table.header(table.hline(stroke: 0.8pt + ink), ..headings.map(strong), table.hline(stroke: 0.4pt + ink)),
    ..cells,
    table.hline(stroke: 0.8pt + ink),
  )
}
#let outcome(passed) = if passed == none [] else if passed [pass] else { text(fill: alert, weight: "bold")[FAIL] }
#let row(line) = {
  let whole(content, ..more) = table.cell(breakable: false, ..more, content)
  let note = if line.note != "" { linebreak() + text(size: 8pt, fill: grey, line.note) }
  let figures = if line.passed == none { (whole(line.found, colspan: 3),) } else {
    (whole(line.expected), whole(line.found), whole(outcome(line.passed)))
  }
  (table.hline(stroke: 0.2pt + luma(190)), whole(line.what + note), ..figures)
}

#text(size: 24pt, fill: ink, title)

#grid(
  columns: (38mm, 1fr), row-gutter: 0.9em,
  [Outcome], text(weight: "bold", fill: if report.passed { black } else { alert }, report.outcome),
  [Made], made,
  [Computer], report.computer,
  [SHA-256 of the code], text(font: "DejaVu Sans Mono", size: 8.5pt, report.digest),
)

#ruled((1fr, auto, auto), ("Section", "Checks", "Failed"), report.sections.map(section => (
  section.heading,
  str(section.lines.filter(line => line.passed != none).len()),
  str(section.lines.filter(line => line.passed == false).len()),
)).flatten())

#heading(numbering: none)[What this report does not prove]
#list(spacing: 0.8em, ..report.not_proved)

#v(16mm)
#grid(
  columns: (1fr, 1fr), column-gutter: 12mm,
  ..("Accepted for use by", "Date and signature").map(label => block(
    width: 100%, stroke: (top: 0.5pt), inset: (top: 4pt), text(size: 9pt, fill: grey, label),
  )),
)
#pagebreak()

#for section in report.sections {
  heading(section.heading)
  block(sticky: true, section.method)
  ruled((1fr, 31mm, 33mm, 12mm), (..section.columns, ""), section.lines.map(row).flatten())
}

= Corrected results
These are the results that an earlier calrun is known to have got wrong. The command
`calrun corrections` finds the stored runs that they concern.

#ruled((34mm, 1.5fr, 1fr), ("Correction", "What was wrong", "Which jobs"), report.corrections.map(each => (
  table.hline(stroke: 0.2pt + luma(190)),
  [#each.name \ #text(fill: grey)[since #each.release]], each.wrong.replace("`", ""), each.jobs.replace("`", ""),
)).flatten())

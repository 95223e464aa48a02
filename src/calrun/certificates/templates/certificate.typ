// The layout of the PDF. Every text and figure comes ready from document.json.
#let doc = json("document.json")
#let ink = rgb("#1b3a5c")
#let alert = rgb("#a02c2c")
#let grey = luma(90)

#set text(size: 10.5pt, number-type: "lining", number-width: "tabular", hyphenate: false)
#set par(leading: 0.58em, spacing: 0.9em)
#show heading.where(level: 1): set text(size: 12pt, fill: ink)
#show heading.where(level: 1): set block(above: 1.55em, below: 0.75em)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading.where(level: 2): set block(above: 1.3em, below: 0.65em)

// A word too long for its line may break anywhere.
#let typed(content, longest: 32) = {
  show regex("\S{" + str(longest) + ",}"): word => word.text.clusters().map(box).join()
  content
}
// Symbols of quantities are set in italics.
#let prose(content) = {
  show regex("(^|[ (])[Uukν]($|[ .,])"): found => {
    show regex("[Uukν]"): symbol => emph(symbol) + h(0.06em)
    found
  }
  typed(content)
}
#let marks = text(fill: alert, weight: "bold", tracking: 0.04em, doc.marks.join(" · ", default: ""))

#set page(
  margin: (x: 22mm, top: 27mm, bottom: 24mm),
  header: context if here().page() > 1 {
    set text(size: 9pt, fill: grey)
    let name = doc.laboratory.name.clusters()
    grid(
      columns: (1fr, auto), column-gutter: 2em, align: bottom,
      if name.len() > 110 { name.slice(0, 110).join() + "…" } else { name.join() },
      doc.title,
    )
    v(-0.45em)
    line(length: 100%, stroke: 0.5pt + ink)
  },
  footer: context {
    set text(size: 9pt, fill: grey)
    line(length: 100%, stroke: 0.5pt + ink)
    v(-0.45em)
    grid(
      columns: (1fr, auto, 1fr), column-gutter: 1em, align: (left, center, right),
      typed(doc.number),
      marks,
      doc.wording.page
        .replace("{pages}", str(counter(page).final().first()))
        .replace("{page}", str(counter(page).get().first())),
    )
  },
)

#let value(field) = text(fill: if field.missing { alert } else { black }, typed(field.value))

#let fields(list, gap: 0.65em) = grid(
  columns: (42mm, 1fr), column-gutter: 4mm, row-gutter: gap,
  ..list.map(field => (text(fill: grey, field.label), value(field))).flatten(),
)

#let figures(part, noted) = {
  // A figure cannot break, so a table of long ones is set smaller.
  let characters = range(part.columns.len()).map(x => {
    if part.columns.at(x).align == "left" { return 0 }
    let cells = part.rows.map(row => row.at(x)) + part.columns.at(x).heading.split(" ")
    calc.max(..cells.map(cell => cell.clusters().len())) + 2
  })
  set text(size: 9.5pt * calc.min(1, 94 / characters.sum()))
  show "\u{2007}": hide("0")
  let sides = (left: left, center: center, right: right)
  let has-prose = part.columns.any(column => column.align == "left")
  let body = part.rows.len() - part.totals
  let long = part.rows.len() > 16
  let last = part.columns.len() - 1
  let head(column) = {
    text(weight: "bold", prose(column.heading))
    if column.unit != "" { linebreak() + text(fill: grey, column.unit) }
  }
  let cell(content, column) = if column.align == "left" { typed(content, longest: 20) } else {
    show regex("[*†]"): mark => context box(width: measure("0").width, mark)
    content
  }
  // Figures keep their width. Prose takes what is left, or else empty columns share it out.
  let widths = part.columns.map(column => if column.align == "left" { 1fr } else { auto })
  if part.totals == 0 and has-prose { widths.at(0) = 1.6fr; widths.at(2) = 1.3fr }
  let spread(cells) = if has-prose { cells } else { cells.intersperse([]) }
  block(breakable: long, sticky: noted and not long, above: 0.9em, below: 1em, table(
    columns: if has-prose { widths } else { widths.intersperse(1fr) },
    align: (x, y) => top + sides.at(part.columns.at(if has-prose { x } else { calc.quo(x, 2) }).align),
    inset: (x, y) => (x: if has-prose or calc.even(x) { 4pt } else { 0pt }, y: 3.7pt),
    stroke: none,
    fill: (x, y) => if y > 0 and y <= body and calc.even(y) { rgb("#f2f5f8") },
    table.header(
      table.hline(stroke: 0.8pt + ink),
      ..spread(part.columns.map(head)),
      table.hline(stroke: 0.4pt + ink),
    ),
    ..part.rows.slice(0, body).map(row => spread(row.zip(part.columns).map(pair => cell(..pair)))).flatten(),
    ..if part.totals > 0 { (table.hline(stroke: 0.4pt + ink),) },
    ..part.rows.slice(body).map(row => (
      table.cell(colspan: last, strong(prose(row.first()))), strong(row.last()),
    )).flatten(),
    table.hline(stroke: 0.8pt + ink),
  ))
}

#let show-part(part, next: "") = {
  let leads = next in ("fields", "table", "digest", "heading")
  if part.kind == "text" { block(sticky: leads, par(justify: true, prose(part.text))) }
  if part.kind == "note" { block(sticky: leads, text(size: 9pt, fill: grey, prose(part.text))) }
  if part.kind == "digest" { block(text(font: "DejaVu Sans Mono", size: 8.5pt, part.text)) }
  if part.kind == "heading" { heading(level: 2, typed(part.text)) }
  if part.kind == "list" { list(spacing: 0.7em, ..part.entries.map(typed)) }
  if part.kind == "fields" { block(breakable: false, fields(part.fields, gap: 0.75em)) }
  if part.kind == "table" { figures(part, next in ("note", "text")) }
  if part.kind == "plot" {
    block(breakable: false, above: 1.3em, {
      image(part.name, width: 100%, alt: part.text)
      v(-0.4em)
      align(center, text(size: 9pt, fill: grey, prose(part.text)))
    })
  }
}

// The first page
#grid(
  columns: (1fr, auto), column-gutter: 8mm,
  {
    text(size: 16pt, weight: "bold", fill: ink, typed(doc.laboratory.name))
    set text(size: 9.5pt, fill: grey)
    let lines = (doc.laboratory.address, doc.laboratory.contact).filter(line => line != "")
    block(above: 0.9em, typed(lines.join("\n", default: "")))
  },
  if doc.logo != none { box(width: 48mm, align(right, image(doc.logo, height: 22mm, fit: "contain"))) },
)
#line(length: 100%, stroke: 1.2pt + ink)
#if doc.laboratory.accreditation != "" or doc.symbol != none {
  block(above: 0.7em, grid(
    columns: (1fr, auto), column-gutter: 8mm,
    text(size: 9.5pt, typed(doc.laboratory.accreditation)),
    if doc.symbol != none { box(width: 48mm, align(right, image(doc.symbol, height: 18mm, fit: "contain"))) },
  ))
}

#v(9mm)
#block(text(size: 26pt, fill: ink, doc.title))
#block(above: 1.3em, text(size: 12.5pt)[
  #text(fill: grey, doc.wording.number) #h(0.5em) #strong(typed(doc.number))
])
#v(3mm)
#for notice in doc.notices {
  block(
    width: 100%, inset: (x: 8pt, y: 6pt), spacing: 0.5em,
    fill: rgb("#fbf3f2"), stroke: (left: 2pt + alert),
    text(size: 9.5pt, typed(notice)),
  )
}
#v(5mm)
#fields(doc.cover, gap: 1em)

#v(1fr)
#block(breakable: false, above: 2em, {
  par(justify: true, text(size: 9.5pt, doc.wording.scope))
  line(length: 100%, stroke: 0.5pt + ink)
  grid(
    columns: (42mm, 1fr, 1fr), column-gutter: 4mm, row-gutter: 0.8em,
    ..doc.authorisation.map(field => text(size: 9.5pt, fill: grey, field.label)),
    ..doc.authorisation.map(value),
  )
  v(11mm) // room to sign
  if doc.signature_line != none {
    grid(
      columns: (42mm, 1fr, 1fr), column-gutter: 4mm, [], [],
      block(width: 100%, stroke: (top: 0.5pt), inset: (top: 3pt), text(size: 9.5pt, fill: grey, doc.signature_line)),
    )
  }
  for part in doc.sections.find(section => section.key == "record").blocks { show-part(part) }
})
#pagebreak()

#let number = 0
#let sections = doc.sections.filter(section => section.key != "record")
#for section in sections {
  if section.key == "annex" {
    pagebreak(weak: true)
    heading(section.heading)
  } else {
    number += 1
    heading([#number#h(0.8em)#section.heading])
  }
  let ends = section.key == sections.last().key
  for (index, part) in section.blocks.enumerate() {
    let next = section.blocks.at(index + 1, default: (kind: ""))
    let shown = show-part(part, next: next.kind)
    if ends and next.kind == "" { block(sticky: true, shown) } else { shown }
  }
}
#block(above: 1.8em, width: 100%, align(center, text(size: 9.5pt, fill: grey)[— #doc.wording.end —]))

// A label to a page. Its text is as large as fits, and is never cut short.
#let doc = json("label.json")
#let (width, height, side) = (doc.width * 1mm, doc.height * 1mm, doc.side * 1mm)
#let edge = calc.max(1mm, 0.05 * calc.min(width, height))
#let smallest = 4pt
#set document(title: doc.pages.map(each => each.rows.at(0).at(1)).join(", "))
#set page(width: width, height: height, margin: 0pt)
#set text(font: doc.fonts, lang: doc.language, dir: ltr, size: 10pt)

// The value on `count` lines of about equal length.
#let parted(value, count) = {
  let letters = value.clusters()
  letters.chunks(calc.ceil(letters.len() / count)).map(part => part.join())
}

// All of it at 10 pt, with no line of more than `most` characters.
#let setting(label, most, inline, named) = {
  let value(row, first) = stack(
    spacing: 3.5pt,
    ..parted(row.at(1), calc.ceil(row.at(1).clusters().len() / most))
      .map(part => text(weight: if first { "bold" } else { "regular" }, part)),
  )
  let rows = grid(
    columns: if inline { 2 } else { 1 }, column-gutter: 4pt, row-gutter: 4.5pt,
    ..label.rows.enumerate().map(((n, row)) => (text(row.at(0)), value(row, n == 0))).flatten(),
  )
  let heading = text(weight: "bold", fill: if label.warns { white } else { black }, label.heading)
  let wide = calc.max(measure(rows).width, measure(heading).width + 5pt) + 0.1pt
  let band = block(
    width: wide, inset: 2.5pt, fill: if label.warns { black }, stroke: 0.6pt, align(center, heading),
  )
  let issuer = if named { block(width: wide, par(leading: 3pt, text(size: 8pt, label.issuer))) }
  block(width: wide, stack(spacing: 4.5pt, band, rows, ..if named { (issuer,) }))
}

#let fitted(label, room) = {
  let tried(named) = for inline in (true, false) {
    for most in (500, 40, 28, 20, 14, 10) {
      let body = setting(label, most, inline, named)
      let size = measure(body)
      let factor = calc.min(room.width / size.width, room.height / size.height)
      // A value is broken only if that makes the text clearly larger, or large enough.
      let worth = factor * if most == 500 and factor >= 0.55 { 1.5 } else { 1 + most / 5000 }
      ((body: body, factor: factor, worth: worth),)
    }
  }
  let best(named) = tried(named).sorted(key: each => each.worth).last()
  let chosen = best(true)
  if chosen.factor * 8pt < smallest { chosen = best(false) }  // the laboratory's name gives way
  assert(chosen.factor * 10pt >= smallest, message: "does-not-fit")
  scale(chosen.factor * 100%, reflow: true, chosen.body)
}

#for label in doc.pages {
  let across = width >= height
  let taken = if label.code == none { edge } else { side }  // the code brings its own margin
  let room = if across { (width: width - edge - taken, height: height - 2 * edge) } else {
    (width: width - 2 * edge, height: height - edge - taken)
  }
  page({
    context {
      let body = fitted(label, room)
      let size = measure(body)
      place(
        dx: edge + (room.width - size.width) / 2, dy: edge + (room.height - size.height) / 2,
        block(..size, body),
      )
    }
    if label.code != none {
      place(if across { right + horizon } else { center + bottom }, image(label.code, width: side))
    }
  })
}

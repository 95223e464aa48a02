// A label to a page. Its text is as large as fits, and is never cut short.
#let doc = json("label.json")
#let (width, height, side) = (doc.width * 1mm, doc.height * 1mm, doc.side * 1mm)
#set page(width: width, height: height, margin: 0pt)
// On a narrow tape, the text runs along it.
#let turned = height > 2 * width
#let (width, height) = if turned { (height, width) } else { (width, height) }
#let edge = calc.max(1mm, 0.05 * calc.min(width, height))
#let smallest = 4pt
#set document(title: doc.pages.map(each => each.rows.at(0).at(1)).join(", "))
#set text(font: doc.fonts, lang: doc.language, dir: ltr, size: 10pt)

// The value on lines of at most `most` characters, broken after a dash or the like if it can be.
#let parted(value, most) = {
  let lines = ((),)
  for word in value.matches(regex("[^-/ _.]*[-/ _.]?")).filter(found => found.text != "") {
    for part in word.text.clusters().chunks(most) {
      if lines.last().len() + part.len() > most { lines.push(part) } else { lines.last() += part }
    }
  }
  lines.map(letters => letters.join())
}

// All of it at 10 pt, with no line of more than `most` characters.
#let setting(label, most, columns, named) = {
  let value(row, first) = stack(
    spacing: 3.5pt,
    ..parted(row.at(1), most).map(part => text(weight: if first { "bold" } else { "regular" }, part)),
  )
  let rows = grid(
    columns: columns, column-gutter: 4pt, row-gutter: 4.5pt,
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
  let tried(named) = for columns in (2, 1, 4, 8) {
    for most in (500, 40, 28, 20, 14, 10) {
      let body = setting(label, most, columns, named)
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
  let across = width >= 1.3 * height
  let taken = if label.code == none { edge } else { side }  // the code brings its own margin
  let room = if across { (width: width - edge - taken, height: height - 2 * edge) } else {
    (width: width - 2 * edge, height: height - edge - taken)
  }
  let face = block(width: width, height: height, {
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
  page(place(if turned { rotate(90deg, reflow: true, face) } else { face }))
}

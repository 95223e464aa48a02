// What every certificate has, whatever its template: the DCC, and the marks on every page.
#let doc = json("document.json")
#set document(title: doc.title + " " + doc.number, author: doc.laboratory.name)
#set text(font: doc.fonts, lang: doc.language)
#set page(
  paper: doc.paper,
  foreground: if doc.marks.len() > 0 {
    rotate(-50deg, text(
      size: 64pt, weight: "bold", fill: rgb(160, 44, 44, 8%),
      doc.marks.join(linebreak()),
    ))
  },
)
#pdf.attach(
  "dcc.xml",
  relationship: "alternative",
  mime-type: "application/xml",
  description: "Digital Calibration Certificate",
)
#include "certificate.typ"

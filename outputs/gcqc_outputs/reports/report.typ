// Every report. Its content comes as JSON and is only ever placed as text, so nothing in it can be typst code.
#let report = json(bytes(sys.inputs.report))
#let tones = (good: rgb("#157a48"), warn: rgb("#a86800"), bad: rgb("#c1272d"), unknown: rgb("#666b73"), info: rgb("#1f6f8b"))
#let quiet = text.with(size: 8pt, fill: luma(85))
#let rule = 0.4pt + luma(190)

#set document(title: report.title, author: report.author)
#set text(size: 9.5pt, lang: report.language, font: ("Libertinus Serif", "DejaVu Sans Mono"))
#set page(paper: "a4", margin: (left: 20mm, right: 14mm, top: 15mm, bottom: 23mm), footer: context {
  set text(size: 7.5pt, fill: luma(85))
  set par(spacing: 0.6em)
  line(length: 100%, stroke: rule)
  [#report.footer #h(1fr) #report.page #counter(page).display("1 / 1", both: true)]
  parbreak()
  [#report.head_label: #text(font: "DejaVu Sans Mono", size: 6.5pt, report.head)]
})
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading: set block(above: 1.3em, below: 0.7em)

// A word that is longer than its column may break anywhere.
#let breakable(longest, body) = {
  show regex("\\S{" + str(longest) + ",}"): word => word.text.clusters().map(box).join()
  body
}

// A status is a shape and a word as well as a colour.
#let shape(tone, size: 5pt) = {
  let colour = tones.at(tone)
  if tone == "good" { circle(radius: size / 2, fill: colour) }
  else if tone == "warn" { polygon(fill: colour, (size / 2, 0pt), (size, size), (0pt, size)) }
  else if tone == "bad" { square(size: size, fill: colour) }
  else { circle(radius: size / 2, stroke: 0.7pt + colour) }
}

#let cell(value) = {
  if type(value) == str { value }
  else if value.style == "strong" { strong(value.text) }
  else if value.style == "code" { text(font: "DejaVu Sans Mono", size: 7pt, value.text) }
  else { text(fill: tones.at(value.style), weight: "bold")[#box(shape(value.style))~#value.text] }
}

#let panel(it) = layout(area => {
  let (left, bottom) = (30pt, 11pt)
  let (width, height) = (area.width - left - 3pt, it.height * 1pt)
  let at(point) = (point.at(0) * width, (1 - point.at(1)) * height)
  let label = text.with(size: 6.5pt, fill: luma(85))
  block(breakable: false, {
    pad(left: left, text(size: 8pt, weight: "bold", it.title))
    v(-7pt)
    pad(left: left, bottom: bottom, box(width: width, height: height, stroke: rule, {
      for (y, word) in it.y_ticks {
        place(dx: -left, dy: (1 - y) * height - 2.5pt, box(width: left - 2pt, align(right, label(word))))
      }
      place(dy: height + 3pt, box(width: width)[#label(it.first) #h(1fr) #label(it.last)])
      for trace in it.lines {
        let (first, ..rest) = trace.points.map(at)
        let stroke = (paint: rgb(trace.colour), thickness: trace.width * 1pt, dash: trace.dash, join: "round")
        place(curve(stroke: stroke, curve.move(first), ..rest.map(curve.line)))
      }
      for (x, y, tone, size) in it.marks {
        let (dx, dy) = at((x, y))
        place(dx: dx - size * 0.5pt, dy: dy - size * 0.5pt, shape(tone, size: size * 1pt))
      }
    }))
  })
})

#let draw = (
  heading: it => heading(level: it.level, breakable(40, it.text)),
  break_page: it => pagebreak(weak: true),
  note: it => block(sticky: it.sticky, breakable(72, quiet(it.text))),
  notice: it => block(
    width: 100%, inset: 6pt, stroke: (left: 2.5pt + tones.at(it.tone)), fill: tones.at(it.tone).lighten(91%),
    breakable(72, it.text),
  ),
  facts: it => block(sticky: it.sticky, breakable: not it.sticky, breakable(if it.across == 1 { 66 } else { 26 }, grid(
    columns: (22%, 1fr) * it.across, column-gutter: 8pt, row-gutter: 5pt,
    ..it.rows.map(((name, value)) => (text(fill: luma(85), name), cell(value))).flatten(),
  ))),
  table: it => {
    set text(size: 8.5pt)
    breakable(21, table(
      columns: it.columns.map(column => if column.share == 0 { auto } else { column.share * 1fr }),
      align: (x, y) => (if it.columns.at(x).is_number { right } else { left }) + (if y == 0 { bottom } else { top }),
      inset: (x: 3.5pt, y: 2.7pt), stroke: (x, y) => (bottom: if y == 0 { 0.7pt } else { rule }),
      table.header(..it.columns.map(column => text(size: 8pt, weight: "bold", column.title))),
      ..it.rows.flatten().map(value => table.cell(breakable: type(value) == str and value.len() > 600, cell(value))),
    ))
  },
  charts: it => grid(columns: (1fr,) * it.across, gutter: 5pt, ..it.panels.map(panel)),
  signature: it => block(breakable: false, above: 2.4em, grid(
    columns: (1fr, 45mm, 28mm), column-gutter: 8mm, row-gutter: 3pt, align: bottom,
    it.name, [], [],
    ..range(3).map(_ => line(length: 100%, stroke: 0.5pt)),
    ..it.captions.map(quiet),
  )),
)

#if report.laboratory.len() > 0 {
  let (name, ..rest) = report.laboratory
  block(width: 100%, stroke: (bottom: 0.7pt), inset: (bottom: 6pt))[#strong(name) \ #quiet(rest.join(" · ", default: ""))]
}
#block(above: 1.2em, below: 0.7em, text(size: 16pt, weight: "bold", report.title))
#block(below: 1.2em, text(fill: luma(85), breakable(72, report.subtitle)))
#for it in report.blocks { draw.at(it.kind)(it) }

// Everything that it says comes as strings, which Typst shows as they are.
#let data = json(bytes(sys.inputs.bulletin))
#let (muted, rule) = (rgb("#5d666e"), 0.5pt + rgb("#c9ccce"))

#set document(title: data.title)
#set text(font: data.fonts, size: data.size * 1pt, fill: rgb("#1f2428"))
#set par(leading: 0.55em, spacing: 0.8em)
#set page(
  paper: data.paper,
  margin: (x: 16mm, y: 16mm),
  footer: context text(0.8em, muted)[#data.title #h(1fr) #counter(page).display("1 of 1", both: true)],
)
#show heading: set block(above: 1.3em, below: 0.65em)
#show heading.where(level: 1): set text(1.35em)
#show heading.where(level: 2): set text(0.95em)
// A long address may break anywhere, and so does not run off the page.
#show regex("[!-~]{30,}"): word => word.text.clusters().join(sym.zws)

#let cell(phrases, is-heading) = {
  set par(leading: 0.4em)
  if is-heading { text(0.85em, muted, phrases.first()) } else { text(0.95em, strong(phrases.first())) }
  for phrase in phrases.slice(1) [\ #text(0.8em, muted, phrase)]
}

#heading(level: 1, data.title)
#text(muted, data.byline)
#v(0.3em)

#for section in data.sections {
  if section.heading != "" { heading(level: 2, section.heading) }
  if section.table.len() > 0 {
    let (headings, ..rows) = section.table
    table(
      columns: if headings.len() == 6 { (1.1fr, 1.25fr, 1.7fr, 1.3fr, 1.15fr, auto) } else { (0.6fr, ..(1fr,) * (headings.len() - 1)) },
      stroke: (_, y) => (bottom: rule),
      inset: (left: 0pt, right: 0.6em, y: 0.5em),
      table.header(..headings.map(phrases => cell(phrases, true))),
      ..rows.join().map(phrases => table.cell(breakable: false, cell(phrases, false))),
    )
  }
  if section.has_charts and data.charts.len() == 0 {
    par(text(muted)[The charts are left out, to keep to two pages.])
  } else if section.has_charts {
    grid(
      columns: (1fr, 1fr),
      gutter: 0.8em,
      ..data.charts.map(((title, drawing)) => block(breakable: false, {
        text(0.9em, strong(title))
        block(above: 0.4em, image(bytes(drawing), format: "svg", width: 100%, alt: title))
      })),
    )
  }
  for (subject, said) in section.entries {
    par[#if subject != "" [#strong(subject): ]#said]
  }
}

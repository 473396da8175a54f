// What a page's own scripts may call. Each named file states its part in full.
//
//   Kit.data                      the page's `data`
//   Kit.draw(name, chart)         chart.js: draw or redraw the figure of that name
//   Kit.chart(name)               chart.js: its present description, to copy and change
//   Kit.pick(key), Kit.picked()   picking.js: pick out a procedure (null: none)
//   Kit.showOnly(keys)            picking.js: hide the other procedures (null: none)
//   Kit.controls                  controls.js: values, changes, Reset and Save
//   Kit.toml(object)              toml.js
//   Kit.table, .answer, .fill     blocks.js: write a table, an answer or a cell anew
//   Kit.element, .words, .marker  elements.js: DOM in which text stays text
//   Kit.refresh()                 mark rows that a script has made as picked, faded or hidden
//
// After a switch has changed the views, `document` gets the event "switched".
markPicks();
drawSeen();
return {
  data: JSON.parse(document.getElementById("data").textContent),
  draw, chart: chartNamed, pick, picked: () => picked, showOnly, controls, toml,
  element, words, marker, table, answer, fill, refresh: markPicks,
};

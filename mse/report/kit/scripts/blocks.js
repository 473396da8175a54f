// Writing anew a table or an answer that Python put on the page. `place` is an element that holds
// it, or the name of a `Part`. An entry is text, or has the fields of Python's `Entry`.
const placeOf = (place) => (place instanceof Element ? place : document.querySelector(`[data-part="${CSS.escape(place)}"]`));

function entryNodes(entry) {
  const { text, detail, look, pick } = typeof entry === "string" ? { text: entry } : entry;
  return [named(text, look, pick), detail ? element("small", {}, words(detail)) : ""];
}

// fill(cell, entry): one cell.
function fill(cell, entry) {
  cell.replaceChildren(cell.querySelector(":scope > .heading") ?? "", ...entryNodes(entry));
  cell.className = entry.mark ?? "";
  for (const [name, value] of Object.entries(entry.data ?? {})) cell.setAttribute(`data-${name}`, value);
  return cell;
}

// table(place, {header, rows}): the whole table. A row of one entry is a subheading.
function table(place, { header, rows }) {
  const found = placeOf(place).querySelector("table");
  const heading = (at) => (found.closest(".cards") ? element("div", { class: "heading" }, ...entryNodes(header[at])) : "");
  const rowOf = (row) => {
    if (row.length === 1 && header.length > 1) {
      return element("tr", { class: "group" }, fill(element("th", { colspan: header.length }), row[0]));
    }
    const cellAt = (at) => (at ? element("td", {}, heading(at)) : element("th", { scope: "row" }));
    return element("tr", {}, ...row.map((entry, at) => fill(cellAt(at), entry)));
  };
  found.tHead.rows[0].replaceChildren(...header.map((entry) => fill(element("th", { scope: "col" }), entry)));
  found.tBodies[0].replaceChildren(...rows.map(rowOf));
  markPicks();
}

// answer(place, {text, detail}): each line of the detail is a point.
function answer(place, { text, detail = "" }) {
  const points = detail.split("\n").filter(Boolean);
  const lines = points.map((point) => element(points.length > 1 ? "li" : "p", {}, words(point)));
  const support = points.length > 1 ? [element("ul", {}, ...lines)] : lines;
  placeOf(place).querySelector(".answer").replaceChildren(element("p", {}, words(text)), ...support);
}

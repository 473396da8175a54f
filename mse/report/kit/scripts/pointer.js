// The names and values under the pointer, or under a finger. The library's own tooltip answers
// only on a marker or along one axis, and names only the top one of a crowd.
const REACH = 70; // pixels from the pointer to the nearest value
const CROWD = 9; // markers this close to the nearest are listed with it
const MOST_ROWS = 12;
const tooltip = element("div", { class: "tooltip", role: "tooltip", hidden: "" });
const spot = element("div", { class: "spot", hidden: "" });
document.body.append(tooltip, spot);

const nameOf = (layer) => layer.name || layer.label || layer.pick || "";

// Four significant digits. A year has no comma.
function figure(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (value + 0).toLocaleString("en", { ...digits, useGrouping: Math.abs(value) >= 1e4 });
}

// Every value that can be pointed at, with its pixels. A band has one on each edge.
function targetsOf(layers, frame) {
  return layers.filter((layer) => COLUMNS[layer.kind] && !layer.quiet && layer.width !== 0).flatMap((layer) => {
    const edges = layer.kind === "Band" ? [layer.low, layer.high] : [layer.y];
    return edges.flatMap((edge) => layer.x.flatMap((x, at) => (
      frame.holds(x, edge[at]) ? [{ layer, at, x: frame.x(x), y: frame.y(edge[at]) }] : []
    )));
  });
}

// The nearest value, where a marker draws the pointer more than a line does.
function nearest(targets, x, y) {
  let best = null;
  let least = REACH;
  for (const target of targets) {
    const distance = Math.hypot(target.x - x, target.y - y) - (target.layer.kind === "Points" ? 10 : 0);
    if (distance < least) [best, least] = [target, distance];
  }
  return best;
}

// What is read with a value: the markers that crowd it, and the lines and bands at the same x.
function companions(found, targets) {
  const isMarker = (target) => target.layer.kind === "Points";
  const rows = new Map();
  for (const target of [found, ...targets]) {
    const sameX = target.x === found.x;
    const wanted = isMarker(target)
      ? Math.hypot(target.x - found.x, target.y - found.y) <= CROWD || (sameX && target.layer.x.length > 1 && !target.layer.notes.length)
      : sameX && !(isMarker(found) && found.layer.pick) && nameOf(target.layer);
    const key = JSON.stringify(valuesRow(target));
    if ((wanted || target === found) && !rows.has(key)) rows.set(key, target);
  }
  return [...rows.values()];
}

function valuesRow({ layer, at }) {
  const y = layer.kind === "Band" ? `${figure(layer.low[at])} to ${figure(layer.high[at])}` : figure(layer.y[at]);
  return [[nameOf(layer), layer.notes?.[at]].filter(Boolean).join(": "), figure(layer.x[at]), y];
}

// The named levels and zones at a place.
function backgroundRows(layers, frame, x, y) {
  return layers.filter(nameOf).flatMap((layer) => {
    if (layer.kind === "Level" && Math.abs(frame[layer.axis](layer.value) - { x, y }[layer.axis]) < 5) {
      const value = figure(layer.value);
      return [[layer, layer.axis === "x" ? [layer.label, value, ""] : [layer.label, "", value]]];
    }
    if (layer.kind !== "Zone") return [];
    const box = zoneShape(layer, frame).shape;
    const inside = x > box.x && x < box.x + box.width && y > box.y && y < box.y + box.height;
    return inside ? [[layer, [nameOf(layer), "", ""]]] : [];
  });
}

function tooltipTable(panel, rows) {
  const columns = panel.y_ticks ? 2 : 1;
  const header = [panel.title, panel.x_label || "Year", panel.y_label || "Value"].slice(0, 1 + columns);
  const body = rows.slice(0, MOST_ROWS).map(([layer, [name, ...values]]) => element("tr", {},
    element("th", {}, swatch(layer), words(name)), ...values.slice(0, columns).map((value) => element("td", {}, value))));
  if (rows.length > MOST_ROWS) body.push(element("tr", {}, element("th", {}, `and ${rows.length - MOST_ROWS} more`)));
  const head = element("tr", {}, ...header.map((text) => element("th", {}, words(text))));
  return element("table", {}, element("thead", {}, head), element("tbody", {}, ...body));
}

function hideTooltip() {
  tooltip.hidden = true;
  spot.hidden = true;
}

// Show what a plot has at the place of an event. Returns the key that a click there would pick.
function pointAt(plot, event) {
  if (!plot.frame) return null;
  const { panel, frame } = plot;
  const box = plot.getBoundingClientRect();
  const x = event.clientX - box.left;
  const y = event.clientY - box.top;
  plot.targets ??= targetsOf(panel.layers, frame);
  const found = nearest(plot.targets, x, y);
  const values = found ? companions(found, plot.targets).map((target) => [target.layer, valuesRow(target)]) : [];
  const rows = [...values, ...backgroundRows(panel.layers, frame, x, y)];
  tooltip.hidden = !rows.length;
  spot.hidden = !found;
  if (found) Object.assign(spot.style, { left: `${box.left + found.x}px`, top: `${box.top + found.y}px` });
  tooltip.replaceChildren(tooltipTable(panel, rows));
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 8;
  const above = event.clientY - tooltip.offsetHeight - 22;
  tooltip.style.left = `${Math.max(8, Math.min(event.clientX + 14, room))}px`;
  tooltip.style.top = `${above >= 4 ? above : event.clientY + 22}px`;
  const key = found && Math.hypot(found.x - x, found.y - y) < 14 ? found.layer.pick : "";
  plot.style.cursor = key ? "pointer" : "";
  return key;
}

for (const kind of ["pointermove", "click"]) {
  document.addEventListener(kind, (event) => {
    const plot = event.target.closest?.("mse-plot");
    if (!plot) return hideTooltip();
    const key = pointAt(plot, event);
    if (key && kind === "click") togglePick(key);
  });
}
addEventListener("scroll", hideTooltip, { passive: true });
document.addEventListener("keydown", hideTooltip);

// Descriptions of charts: unpacking those that packing.py stored, and completing any.
const stored = JSON.parse(document.getElementById("charts").textContent);
const GAP = -32768;
const COLUMNS = { Line: ["x", "y"], Band: ["x", "low", "high"], Points: ["x", "y", "size"] };

function unpacked(column) {
  if (typeof column !== "string") return column;
  const [power, text] = column.split(" ");
  const bytes = new DataView(Uint8Array.from(atob(text), (each) => each.charCodeAt(0)).buffer);
  const multiples = Array.from({ length: bytes.byteLength / 2 }, (_, at) => bytes.getInt16(2 * at, true));
  return multiples.map((each) => (each === GAP ? null : Number(`${each}e${power}`)));
}

function storedChart(place) {
  const layerOf = ([style, ...places]) => {
    const { columns, ...layer } = stored.pool[style];
    columns.forEach((name, at) => (layer[name] = unpacked(stored.pool[places[at]])));
    return layer;
  };
  const panelOf = ([style, ...layers]) => ({ ...stored.pool[style], layers: layers.map(layerOf) });
  return { ...stored.charts[place], panels: stored.charts[place].panels.map(panelOf) };
}

// A layer with its defaults, and with columns of one length in which NaN is what is missing.
function completeLayer(given) {
  const layer = { ...stored.defaults[given.kind], ...given };
  const names = COLUMNS[layer.kind] ?? [];
  const columns = names.map((name) => (layer[name]?.length === undefined ? [layer[name]] : layer[name]));
  const length = columns.find((column) => column.length !== 1)?.length ?? 1;
  columns.forEach((column, at) => {
    layer[names[at]] = Array.from({ length }, (_, row) => {
      const value = column[column.length === 1 ? 0 : row];
      return Number.isFinite(value) ? value : NaN;
    });
  });
  return layer;
}

function completeChart(chart) {
  const panelOf = (panel) => ({ ...stored.defaults.Panel, title: "", ...panel, layers: panel.layers.map(completeLayer) });
  return { ...stored.defaults.Chart, ...chart, panels: chart.panels.map(panelOf) };
}

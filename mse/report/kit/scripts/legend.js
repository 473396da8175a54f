// A chart's legend. An entry that belongs to a procedure is a button that picks it out.

function swatchPath(layer) {
  const { colour, opacity } = layer;
  if (layer.kind === "Band" || layer.kind === "Zone") return { d: "M-12-6h24v12h-24z", fill: colour, opacity };
  if (layer.kind === "Points") {
    const size = Math.min(layer.size.reduce((a, b) => Math.max(a, b || 0), 5), 10);
    const paint = layer.hollow ? { fill: "none", stroke: colour } : { fill: colour };
    return { d: stored.shapes[layer.marker], transform: `scale(${size / 10})`, opacity, ...paint };
  }
  const dashes = dashesOf(layer).join(" ") || null;
  return { d: "M-12 0h24", stroke: colour, "stroke-width": layer.width ?? 1.2, "stroke-dasharray": dashes, opacity };
}

function swatch(layer) {
  return element("svg", { class: "swatch", viewBox: "-12 -6 24 12" }, element("path", swatchPath(layer)));
}

function legendOf(panels) {
  const labelled = panels.flatMap((panel) => panel.layers).filter((layer) => layer.label);
  const layers = new Map(labelled.map((layer) => [layer.label, layer])).values();
  const entries = [...layers].map((layer) => {
    const sample = [swatch(layer), words(layer.label)];
    return layer.pick ? [element("button", { "data-pick": layer.pick }, ...sample)] : sample;
  });
  return element("ul", { class: "legend" }, ...entries.map((entry) => element("li", {}, ...entry)));
}

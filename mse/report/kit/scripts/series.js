// A panel's layers as the library's series.
const FADED = 0.15;
const HALO = { stroke: "#fff", lineWidth: 2.5 };

const opacityOf = (layer) => (layer.opacity ?? 1) * (isFaded(layer.pick) ? FADED : 1);
const dashesOf = (layer) => layer.dashes.map((each) => each * (layer.width ?? 1.2));

// Shapes in pixels, for what the library has no series of its own.
function shapesSeries(children, clip = true) {
  return { type: "custom", data: [[]], clip, renderItem: () => ({ type: "group", children }) };
}

function lineSeries(layer) {
  const type = layer.dashes.length ? dashesOf(layer) : "solid";
  const width = (layer.width ?? 1.2) * (layer.pick && layer.pick === picked ? 1.4 : 1);
  return {
    type: "line", showSymbol: false, data: layer.x.map((x, at) => [x, layer.y[at]]),
    lineStyle: { color: layer.colour, width, type, opacity: opacityOf(layer), join: "round" },
  };
}

function levelSeries(layer, { ranges }) {
  const at = [layer.value, layer.value];
  const ends = ({ low, high }) => [low, high];
  return lineSeries(layer.axis === "y" ? { ...layer, x: ends(ranges.x), y: at } : { ...layer, x: at, y: ends(ranges.y) });
}

function bandSeries(layer, frame) {
  const runs = [[]];
  layer.x.forEach((x, at) => (Number.isNaN(x + layer.low[at] + layer.high[at]) ? runs.push([]) : runs.at(-1).push(at)));
  const edge = (run, side) => run.map((at) => [frame.x(layer.x[at]), frame.y(side[at])]);
  return shapesSeries(runs.filter((run) => run.length).map((run) => ({
    type: "polygon",
    shape: { points: [...edge(run, layer.low), ...edge(run, layer.high).reverse()] },
    style: { fill: layer.colour, opacity: opacityOf(layer) },
  })));
}

function zoneShape(zone, frame) {
  const { x, y } = frame.ranges;
  const [left, right] = [zone.x[0] ?? Math.min(x.low, zone.x[1] ?? x.low), zone.x[1] ?? Math.max(x.high, zone.x[0] ?? x.high)].map(frame.x);
  const [bottom, top] = [zone.y[0] ?? Math.min(y.low, zone.y[1] ?? y.low), zone.y[1] ?? Math.max(y.high, zone.y[0] ?? y.high)].map(frame.y);
  const shape = { x: left, y: top, width: right - left, height: bottom - top };
  return { type: "rect", shape, style: { fill: zone.colour, opacity: zone.opacity } };
}

function pointsSeries(layer, frame) {
  const rows = layer.x.map((x, at) => [x, layer.y[at], layer.size[at]]);
  const growth = layer.pick && layer.pick === picked ? 1.3 : 1;
  const paint = layer.hollow ? { color: "none", borderColor: layer.colour, borderWidth: 1 } : { color: layer.colour };
  return {
    type: "scatter", clip: false, progressive: 0,
    data: rows.filter(([x, y, size]) => frame.holds(x, y) && size > 0),
    symbol: layer.marker === "o" ? "circle" : `path://${stored.shapes[layer.marker]}`,
    symbolSize: (row) => growth * row[2],
    itemStyle: { ...paint, opacity: opacityOf(layer) },
  };
}

function captionSeries(layer, frame) {
  const style = { text: layer.text, fontSize: 11, fill: INK, verticalAlign: "middle", ...HALO };
  const fitted = { width: frame.right - frame.left, overflow: "break", lineHeight: 11 };
  return shapesSeries([{ type: "text", x: frame.left + 4, y: frame.y(layer.y), style: { ...style, ...fitted } }], false);
}

function tagsSeries(layers, frame) {
  return shapesSeries([...placeTags(layers, frame)].flatMap(([layer, { point, spot }]) => {
    const opacity = isFaded(layer.pick) ? 2 * FADED : 1;
    const font = { fontSize: 11.5, fontWeight: 600, align: "center", verticalAlign: "middle" };
    const tag = { type: "text", x: spot.x, y: spot.y, style: { text: layer.tag, fill: INK, opacity, ...font, ...HALO } };
    const right = spot.x - point.x;
    const down = spot.y - point.y;
    if (Math.hypot(right, down) <= 24) return [tag];
    const shape = { x1: point.x, y1: point.y, x2: point.x + 0.75 * right, y2: point.y + 0.75 * down };
    return [{ type: "line", shape, style: { stroke: layer.colour, opacity } }, tag];
  }), false);
}

const SERIES = { Line: lineSeries, Level: levelSeries, Band: bandSeries, Points: pointsSeries, Caption: captionSeries };

// From the back: zones, lines and bands, points, whatever is picked out, and words.
function seriesOf(layers, frame) {
  const depth = (layer) => {
    if (layer.kind === "Caption") return 4;
    return (layer.kind === "Points" ? 1 : 0) + (layer.pick && layer.pick === picked ? 2 : 0);
  };
  const zones = layers.filter((layer) => layer.kind === "Zone").map((zone) => zoneShape(zone, frame));
  const drawn = layers.filter((layer) => SERIES[layer.kind] && layer.width !== 0 && layer.x?.length !== 0);
  const series = drawn.sort((a, b) => depth(a) - depth(b)).map((layer) => SERIES[layer.kind](layer, frame));
  return [shapesSeries(zones), ...series, tagsSeries(layers, frame)].map((each, at) => ({ ...each, z: 2 + at, silent: true }));
}

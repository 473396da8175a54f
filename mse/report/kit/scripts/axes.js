// The range of each axis, by the same rules as charts.py has for Matplotlib, and its look.
const GREY = "#56616d";
const INK = "#1c2733";

function extent(layer, axis) {
  if (layer.kind === "Level") return layer.axis === axis ? [layer.value] : [];
  if (!COLUMNS[layer.kind] || layer.scales === false) return [];
  const ups = layer.kind === "Band" ? [layer.low, layer.high] : [layer.y];
  return axis === "y" ? ups.flat() : layer.x.filter((_, at) => Number.isFinite(ups[0][at]));
}

function rangeOf(panels, axis) {
  const [fixedLow, fixedHigh] = panels[0][`${axis}_range`];
  const layers = panels.flatMap((panel) => panel.layers);
  const values = layers.flatMap((layer) => extent(layer, axis)).filter(Number.isFinite);
  let low = fixedLow ?? (values.length ? values.reduce((a, b) => Math.min(a, b)) : 0);
  let high = fixedHigh ?? (values.length ? values.reduce((a, b) => Math.max(a, b)) : 1);
  if (high - low <= 1e-9 * Math.abs(high)) {
    high = low + 1;
    if (fixedLow == null) low -= 1;
  }
  const margin = 0.04 * (high - low);
  if (fixedLow == null) low -= margin;
  if (fixedHigh == null) high += margin;
  return { low, high, whole: values.every(Number.isInteger) && high - low >= 1 };
}

// Round values, about `count` of them. The library's own would include the ragged ends.
function ticksOf({ low, high, whole }, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const steps = [0.5, 1, 2, 5, 10].map((each) => each * power).filter((each) => !whole || each >= 1);
  const multiples = (step) => {
    const first = Math.ceil(low / step - 1e-9);
    const length = Math.floor(high / step + 1e-9) - first + 1;
    return Array.from({ length }, (_, at) => Number(((first + at) * step).toPrecision(12)));
  };
  const choices = (steps.length ? steps : [1]).map(multiples).filter((ticks) => ticks.length >= 2);
  return choices.find((ticks) => ticks.length <= count) ?? choices.at(-1) ?? [];
}

// Long numbers are cut to thousands (k), millions (M), billions (B) or trillions (T), to fit the margin.
function tickLabel(tick, ticks) {
  const largest = Math.max(...ticks.map(Math.abs));
  const [scale, sign] = [[1e12, "T"], [1e9, "B"], [1e6, "M"]].find(([size]) => largest >= size)
    ?? (largest >= 1e4 ? [1e3, "k"] : [1, ""]);
  return tick ? `${Number((tick / scale).toPrecision(6))}${sign}` : "0";
}

function axisOption(range, ticks) {
  return {
    type: "value", min: range.low, max: range.high,
    axisLine: { show: true, onZero: false, lineStyle: { color: "#97a1ab" } },
    axisTick: { show: false, customValues: ticks },
    splitLine: { show: ticks.length > 0, lineStyle: { color: "#edf0f2" } },
    axisLabel: {
      show: ticks.length > 0, customValues: ticks, formatter: (tick) => tickLabel(tick, ticks),
      showMinLabel: true, showMaxLabel: true, color: GREY, fontSize: 11, margin: 8,
    },
  };
}

// Where a panel's axes lie in a box of pixels, and where values fall: `x` and `y` give pixels.
function frameOf(panel, ranges, width, height) {
  const top = 7;
  const right = 14;
  const bottom = 22;
  const yTicks = panel.y_ticks ? ticksOf(ranges.y, height > 250 ? 7 : 5) : [];
  const longest = Math.max(0, ...yTicks.map((tick) => tickLabel(tick, yTicks).length));
  const left = panel.y_ticks ? Math.max(width < 200 ? 28 : 38, 11 + 7 * longest) : right;
  const xTicks = ticksOf(ranges.x, Math.min(Math.max(Math.floor((width - left - right) / 42), 2), 7));
  const share = (value, { low, high }) => (value - low) / (high - low);
  return {
    ranges, xTicks, yTicks, left, top, right: width - right, bottom: height - bottom,
    grid: { left, top, right, bottom, outerBoundsMode: "none" },
    x: (value) => left + share(value, ranges.x) * (width - left - right),
    y: (value) => height - bottom - share(value, ranges.y) * (height - top - bottom),
    holds: (x, y) => Math.abs(share(x, ranges.x) - 0.5) <= 0.5001 && Math.abs(share(y, ranges.y) - 0.5) <= 0.5001,
  };
}

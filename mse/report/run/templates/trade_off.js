// Catch against risk and stability, as `trade_off` in charts.py.
function paretoFront(points) {
  const front = [];
  const known = points.filter(({ x, y }) => Number.isFinite(x + y));
  for (const point of known.toSorted((a, b) => a.x - b.x || b.y - a.y)) {
    if (!front.length || point.y > front.at(-1).y) front.push(point);
  }
  return front;
}

function errorBars(points) {
  const ends = (value, error) => [Math.max(value - Z_95 * error, 0), value + Z_95 * error, null];
  const bars = (x, y) => ({ kind: "Line", x: points.flatMap(x), y: points.flatMap(y), colour: Kit.data.colours.grey, width: 1, opacity: 0.7, quiet: true });
  return [
    bars(({ x, xError }) => ends(x, xError), ({ y }) => [y, y, null]),
    bars(({ x }) => [x, x, null], ({ y, yError }) => ends(y, yError)),
  ];
}

function missedZones(run, cell) {
  const colour = Kit.data.colours.red;
  const beyond = (axis, value, range) => [
    { kind: "Zone", x: [null, null], y: [null, null], [axis]: range, colour, opacity: 0.08, label: "Misses the objective" },
    { kind: "Level", value, axis, colour },
  ];
  return run.objectives.flatMap(({ cell: own, at_most, at_least }) => {
    if (own === cell && at_most != null) return beyond("x", 100 * at_most, [100 * at_most, null]);
    return own === run.catch && at_least != null ? beyond("y", at_least, [null, at_least]) : [];
  });
}

function tradeOffPanel(run, cell) {
  const fishing = run.procedures.filter(run.fishes);
  const points = (fishing.length ? fishing : run.procedures).map((name) => {
    const across = run.figure(name, cell);
    const up = run.figure(name, run.catch);
    return { name, x: 100 * across.value, xError: 100 * across.error, y: up.value, yError: up.error };
  });
  const markers = points.map(({ name, x, y }) => {
    const { look: { colour, marker }, number, title } = run.rule(name);
    const [figure] = run.text(name, cell);
    const notes = figure.startsWith("under") ? [`Risk ${figure}`] : [];
    return { kind: "Points", x, y, colour, marker, size: 11, tag: String(number), label: `${number}: ${title}`, pick: name, notes };
  });
  const front = paretoFront(points);
  const top = Math.max(...points.map(({ y }) => y));
  const layers = [
    ...markers,
    { kind: "Line", x: front.map(({ x }) => x), y: front.map(({ y }) => y), colour: Kit.data.colours.grey, width: 1.4, dashes: [4, 2], label: "Pareto front", quiet: true },
    ...errorBars(points),
    ...missedZones(run, cell),
    { kind: "Line", x: [0, 1], y: [top, top], width: 0, quiet: true },
  ];
  return {
    title: [...(cell.risk ? [] : ["Stability"]), ...cell.scope].join(", "),
    layers,
    x_label: `${cell.label} (%)`,
    y_label: `Mean catch, ${run.catch.years} (thousand t)`,
    y_range: [null, null],
  };
}

function tradeOff(run) {
  const [, stability, ...rest] = run.leading;
  const risks = rest.filter((cell) => cell.risk && run.has(cell));
  return { large: true, panels: [...risks, stability].map((cell) => tradeOffPanel(run, cell)) };
}

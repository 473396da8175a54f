// Reads the controls of controls.py, and writes anew what answer.py and explorer.py wrote.
// Figures are put in words by the run's wording.js.
const SHAPE_POINTS = 61;
const follow = document.querySelector("[data-action=follow]");
const opening = Kit.chart("explorer");
let pinned = data.pinned;

const said = (key, text = "") => data.words[key].replace("{}", () => text);
const inWords = (settings) => data.settings.map((name, at) => `${name} = ${short(settings[at])}`).join(", ");

function judgementsOf(values) {
  const shares = (usual, prefix) => {
    if (!usual.some((_, at) => `${prefix} ${at}` in values)) return usual;
    const given = usual.map((_, at) => values[`${prefix} ${at}`] ?? 0);
    return given.map((each) => each / sum(given));
  };
  const bound = (side, at) => {
    const given = values[`${side} ${at - 1}`];
    return given === undefined ? null : Number((given / data.columns[at].scale).toPrecision(12));
  };
  return {
    weights: { models: shares(data.models.usual, "model"), levels: data.factors.map((factor, at) => shares(factor.usual, `level ${at}`)) },
    bounds: data.columns.map((_, at) => ({ at_least: bound("at_least", at), at_most: bound("at_most", at) })),
  };
}

function faultOf({ weights, bounds }) {
  if (weights.models.some(Number.isNaN)) return "Give at least one operating model a weight.";
  const empty = data.factors.find((_, at) => weights.levels[at].some(Number.isNaN));
  if (empty) return `Give at least one level of ${empty.title} a weight.`;
  const crossed = bounds.findIndex(({ at_least, at_most }) => (at_least ?? -Infinity) > (at_most ?? Infinity));
  return crossed < 0 ? "" : `The lower bound on ${data.columns[crossed].label} is above the upper.`;
}

function choicesOf(values) {
  const { weights, bounds } = judgementsOf(values);
  const byName = (names, own) => new Map(names.map((name, at) => [name, own[at]]));
  return {
    ...data.saved,
    weights: byName(data.models.names, weights.models),
    levels: data.factors.length ? new Map(data.factors.map((factor, at) => [factor.name, byName(factor.names, weights.levels[at])])) : null,
    settings: pinned ? byName(data.settings, slidersOf(values)) : null,
    objectives: data.columns.slice(1).map((column, at) => ({ ...column.cell, ...bounds[at + 1] })),
  };
}

const slidersOf = (values) => data.settings.map((_, at) => values[`setting ${at}`]);

// All that the weights and bounds decide, which a slider for a setting leaves as it is.
function viewOf({ weights, bounds }) {
  const revision = new Revision(weights, bounds);
  if (revision.changed && !revision.hasTarget()) return null;
  const [checked, closed] = [data.check, data.closed].map((trial) => revision.read(revision.trial(trial)));
  const drawn = Array.from(arrays[data.drawn], (trial) => revision.read(revision.candidate(trial)));
  return { revision, weights, best: revision.best(), checked, closed, drawn };
}

function answerOf({ revision, best, checked, closed }) {
  const missed = ({ cells }) => data.columns.filter((_, at) => !cells[at].met).map((column) => column.label).join("; ");
  const unjudged = data.columns.filter((_, at) => revision.unjudged[at]);
  const points = revision.changed ? [said("changed")] : [];
  if (!best.met) points.push(said(closed.met ? "try_caution" : "hopeless", missed(closed)));
  if (best.settings.some((each, at) => each !== checked.settings[at])) points.push(said("unchecked"));
  if (!checked.met) points.push(said(revision.read(checked, -data.z).met ? "near_miss" : "clear_miss", missed(checked)));
  else if (data.columns.length > 1 && !unjudged.length) points.push(said("holds"));
  points.push(...unjudged.map((column) => said("unjudged", column.label)));
  const { futures } = checked.cells[0];
  if (futures < data.fewFutures - 0.5) points.push(said("thin", fixed(futures, 0)));
  const verdict = data.shortcut ? "by_shortcut" : "best";
  return { text: said(best.met ? verdict : "nearest", inWords(best.settings)), detail: points.join("\n") };
}

function figuresOf({ revision, best, checked, closed }, asked) {
  const heading = (column, at) => {
    const wanted = at ? bounds({ cell: column, ...revision.bounds[at] }) + column.more : data.sign > 0 ? "most" : "least";
    return { text: column.label, detail: `${column.unit}\n${wanted}`.trim() };
  };
  const rowOf = (row, name, reading, detail = said(reading.source)) => [
    { text: said(name), detail },
    ...reading.cells.map((cell, at) => {
      const [text, error] = written(data.columns[at], cell.value, cell.error, cell.futures);
      const marks = [reading.source === "surface" && "fitted", at && !revision.unjudged[at] && (cell.met ? "met" : "missed")];
      const where = data.columns[at].ofTheWorst ? data.places[cell.place].name : "";
      return { text, detail: `${error}\n${where}`.trim(), mark: marks.filter(Boolean).join(" "), data: { row, figure: `${cell.value} ${cell.error}` } };
    }),
  ];
  const rows = [rowOf("best", best.met ? "best_row" : "nearest_row", best)];
  if (asked) rows.push(rowOf("settings", data.surface ? "asked_row" : "tried_row", asked, `${said(asked.source)}\n${inWords(asked.settings)}`));
  rows.push(rowOf("check", "checked_row", checked), rowOf("no-fishing", "closed_row", closed, ""));
  return { header: ["", ...data.columns.map(heading)], rows };
}

function weightsOf({ weights }) {
  const listed = (names, own) => names.flatMap((name, at) => (own[at] ? `${name} (${fixed(100 * own[at], 1)}%)` : [])).join(", ");
  const levels = data.factors.map((factor, at) => [factor.title, listed(factor.names, weights.levels[at])]);
  return { header: ["Of", "Weights"], rows: [["Operating models", listed(data.models.names, weights.models)], ...levels] };
}

// Shape.points, as far as the checked rule's line or its own end.
function shapePanel(panel, shape, settings) {
  const [checked, moved] = panel.layers;
  const end = Math.max(checked.x.at(-1), Formulas.compile(shape.end)(settings));
  const corners = shape.corners.map((corner) => Formulas.compile(corner)(settings)).filter((corner) => corner > 0 && corner <= end);
  const even = Array.from({ length: SHAPE_POINTS }, (_, at) => (end * at) / (SHAPE_POINTS - 1));
  const x = [...new Set([...even, ...corners, ...corners.map((corner) => corner * (1 - 1e-9))])].sort((a, b) => a - b);
  const formula = Formulas.compile(shape.formula);
  return { ...panel, layers: [checked, { ...moved, x, y: x.map((each) => formula({ ...settings, x: each })) }] };
}

function tightest(best, candidates) {
  const gaining = candidates.filter(({ cells }) => best.met && data.sign * (cells[0].value - best.cells[0].value) > 0);
  const barred = data.columns.map((_, at) => gaining.filter(({ cells }) => !cells[at].met).length);
  const margins = best.cells.slice(1).map((cell) => cell.margin);
  return sum(barred) ? barred.indexOf(Math.max(...barred)) : 1 + margins.indexOf(Math.min(...margins));
}

function tradeOffPanel(panel, { revision, best, drawn }, atSliders) {
  const column = tightest(best, drawn);
  const { scale, axis } = data.columns[column];
  const groups = [drawn.filter((each) => !each.met), drawn.filter((each) => each.met), [best], [atSliders]];
  const points = groups.map((own, at) => ({
    ...panel.layers[at],
    size: [5, 5, 11, 17][at],
    x: own.map(({ cells }) => scale * cells[column].value),
    y: own.map(({ cells }) => data.columns[0].scale * cells[0].value),
    notes: own.map(({ settings }) => inWords(settings)),
  }));
  const bounds = Object.values(revision.bounds[column]).filter((bound) => bound !== null);
  return { ...panel, x_label: axis, layers: [...points, ...bounds.map((bound) => ({ ...panel.layers.at(-1), value: scale * bound }))] };
}

function drawExplorer(view, atSliders) {
  const panels = opening.panels.map((panel, at) => {
    if (panel.layers[0].kind === "Points") return tradeOffPanel(panel, view, atSliders);
    return data.shapes[at] ? shapePanel(panel, data.shapes[at], atSliders.settings) : panel;
  });
  Kit.draw("explorer", { ...opening, panels });
}

function update(values, name) {
  if (name === null) pinned = data.pinned;
  else if (name.startsWith("setting")) pinned = true;
  follow.disabled = !pinned;
  const judgements = judgementsOf(values);
  const fault = faultOf(judgements);
  const view = fault ? null : unlessUnchanged("view", judgements, () => viewOf(judgements));
  if (!view) return Kit.controls.refuse(`${fault || "No futures have these weights."} The figures are those from before.`);
  if (!pinned) view.best.settings.forEach((each, at) => Kit.controls.set(`setting ${at}`, each));
  const asked = pinned ? view.revision.asked(slidersOf(values)) : null;
  Kit.answer("answer", answerOf(view));
  Kit.table("figures", figuresOf(view, asked));
  Kit.table("weights", weightsOf(view));
  if (opening) drawExplorer(view, asked ?? view.best);
}

follow.addEventListener("click", () => {
  pinned = false;
  update(Kit.controls.values(), "follow");
  document.querySelector("[data-part=controls] input").focus();
});
Kit.controls.listen(update);
Kit.controls.saveAs("choices.toml", choicesOf);
// This also fits the surfaces, so that the first move of a control need not.
update(Kit.controls.values(), Kit.controls.changed().find((name) => name.startsWith("setting")) ?? "opening");
document.body.dataset.live = "ready";

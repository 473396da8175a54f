// From the controls of judgements.py to choices, and from choices to its table.
const OPENING = Kit.data.live.opening;
const WEIGHED = Kit.data.weighed;

// A typed percentage as a fraction: 0.07, not 0.07000000000000001.
const unscaled = (cell, value) => Number((value / scaleOf(cell)).toPrecision(14));

function chosenObjectives(values) {
  const kept = OPENING.objectives.map((aim, at) => {
    const sides = ["at_least", "at_most"].filter((side) => side in aim);
    return { ...aim, ...Object.fromEntries(sides.map((side) => [side, unscaled(cellOf(aim), values[`${side} ${at}`])])) };
  });
  const added = Kit.data.unbounded.flatMap((place, at) => {
    const cell = CELLS[place];
    const bound = values[`new ${at}`];
    return bound === null ? [] : [{ ...cell.key, [cell.better === "lower" ? "at_most" : "at_least"]: unscaled(cell, bound) }];
  });
  return [...kept, ...added];
}

// The weights of the models (group 0) or of a factor's levels, as the sliders have them.
function chosenWeights(values, group) {
  const { names, weights } = WEIGHED[group];
  const weightAt = (at) => {
    if (group === 0 && values.alone) return at === Number(values.alone) ? 100 : 0;
    return values[`weight ${group} ${at}`] ?? 100 * weights[at];
  };
  return Object.fromEntries(names.map((name, at) => [name, weightAt(at)]));
}

function choicesOf(values) {
  const { steps, opening } = Kit.data.live.limits;
  const { limit, limits } = steps[values.limit ?? opening];
  const levels = WEIGHED.slice(1).map(({ factor }, at) => [factor, chosenWeights(values, at + 1)]);
  return {
    ...OPENING,
    period: values.period ?? "all",
    procedures: OPENING.procedures.filter((_, at) => values[`shown ${at}`] ?? true),
    weights: chosenWeights(values, 0),
    levels: Object.fromEntries(levels),
    limit,
    limits,
    objectives: chosenObjectives(values),
  };
}

// What the arithmetic would accept, and `mse report --choices` would not.
function faultsOf({ procedures, objectives }) {
  const crossed = objectives.filter((aim) => aim.at_least > aim.at_most);
  return [
    ...(procedures.length ? [] : ["Show at least one procedure."]),
    ...crossed.map((aim) => `The lower bound on ${cellOf(aim).in_words} is above the upper.`),
  ];
}

function sharesOf(choices, { factor, names }) {
  const given = factor === null ? choices.weights : choices.levels[factor];
  const total = sum(Object.values(given));
  return names.map((name) => given[name] / total);
}

function judgementsTable(run) {
  const rows = [["Limit on SSB", run.view.limit]];
  for (const aim of run.objectives) {
    rows.push([aim.label || "Objective", `${aim.cell.label} (${aim.cell.scope.join(", ")}): ${bounds(aim)}`]);
  }
  for (const group of WEIGHED) {
    const parts = sharesOf(run.choices, group).map((part, at) => part && `${group.titles[at]} (${share(part)})`);
    rows.push([group.title, parts.filter(Boolean).join("; ")]);
  }
  const hidden = [...Kit.data.left_out, ...OPENING.procedures.filter((name) => !run.procedures.includes(name))];
  if (hidden.length) rows.push(["Procedures left out", hidden.sort().join(", ")]);
  return { header: ["Judgement", "As this page has it"], rows };
}

// Beside each weight its share, and beside the limit's slider the limit.
function labelControls(run) {
  const input = (name) => document.querySelector(`[data-control][name="${name}"]`);
  WEIGHED.forEach((group, at) => {
    sharesOf(run.choices, group).forEach((part, place) => {
      input(`weight ${at} ${place}`)?.parentNode.querySelector(".unit").replaceChildren(`= ${share(part)}`);
    });
  });
  input("limit")?.setAttribute("aria-valuetext", run.view.limit);
  input("limit")?.nextElementSibling.replaceChildren(Kit.words(run.view.limit));
}

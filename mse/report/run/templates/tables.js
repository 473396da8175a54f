// The table with ranks and errors, as in tables.py.
function ordinal(place) {
  const ending = place % 100 > 10 && place % 100 < 14 ? "th" : ({ 1: "st", 2: "nd", 3: "rd" }[place % 10] ?? "th");
  return place === 1 ? "best" : `${place}${ending}`;
}

function aimsOn(run, cells) {
  const each = unique(run.objectives.filter((aim) => cells.includes(aim.cell)).map(bounds));
  return each.map((words) => `aim ${words}`.replace("at most ", "≤\u00a0").replace("at least ", "≥\u00a0"));
}

function judgedEntry(run, name, cell) {
  const [text, detail] = run.text(name, cell);
  const rows = run.verdicts(name).filter((row) => row.aim.cell === cell);
  if (!rows.length || !run.contenders.includes(name)) return { text, detail, mark: "" };
  const doubt = rows.some((row) => row.close) ? "\u00a0?" : "";
  return { text: text + doubt, detail, mark: rows.every((row) => row.met) ? "met" : "missed" };
}

function rankedEntry(run, name, cell, places) {
  const entry = { ...judgedEntry(run, name, cell), data: { procedure: name, ...cell.key } };
  if (places.has(name) && run.procedures.length > 1) {
    const place = places.get(name);
    const tied = [...places.values()].filter((each) => each === place).length > 1 ? "tied\u00a0" : "";
    entry.detail = [entry.detail, tied + ordinal(place)].filter(Boolean).join(" · ");
    if (place === 1) entry.mark = `best ${entry.mark}`.trim();
  }
  return entry;
}

function decisionTable(run) {
  const places = run.columns.map((cell) => run.ranks(cell, run.contenders));
  const heading = (cell) => ({ text: cell.label, detail: [...cell.lines, ...aimsOn(run, [cell])].join("\n") });
  const row = (name) => [run.name(name), ...run.columns.map((cell, at) => rankedEntry(run, name, cell, places[at]))];
  return { header: ["Procedure", ...run.columns.map(heading)], rows: run.procedures.map(row) };
}

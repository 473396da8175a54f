// The first screen's table, as in glance.py.
function glanceColumns(run) {
  const { fewest, most } = Kit.data.glance;
  const [caught, change, ...others] = run.leading;
  const rest = others.filter((cell) => run.has(cell));
  const risks = rest.filter((cell) => cell.risk);
  const money = rest.filter((cell) => cell.economic);
  const apart = (cells) => cells.map((cell) => [cell]);
  const columns = [[caught], [change], ...(2 + risks.length + money.length > most ? [risks] : apart(risks)), ...apart(money)];
  const statuses = apart(rest.filter((cell) => !cell.risk && !cell.economic));
  return [...columns, ...statuses.slice(0, Math.max(fewest - columns.length, 0))];
}

function glanceHeading(run, cells) {
  const details = unique(cells.map((cell) => cell.plain.detail));
  const lines = [...(details.length === 1 ? details : []), ...aimsOn(run, cells)];
  return { text: cells.length === 1 ? cells[0].plain.text : Kit.data.glance.worst, detail: lines.join("\n") };
}

function glanceFigure(run, name, cells) {
  const found = cells.map((cell) => ({ cell, entry: judgedEntry(run, name, cell), value: run.value(name, cell) }));
  const misses = (each) => Number(each.entry.mark === "missed");
  const [{ cell, entry, value }] = found.toSorted((a, b) => misses(b) - misses(a) || b.value - a.value);
  return { ...entry, detail: cells.length > 1 && value > 0 ? cell.species_label : "" };
}

function tacEntry(run, name) {
  const tac = run.nextTac(name);
  const last = Kit.data.glance.last_catch;
  const change = last === null ? "" : `+${fixed(100 * (tac / last - 1), 0)}%`.replace("+-", "−");
  return { text: written(run.catch, tac)[0], detail: run.rule(name).tac_spread || change, mark: "tac" };
}

function metEntry(run, name) {
  const rows = run.verdicts(name);
  if (!rows.length || !run.contenders.includes(name)) return "–";
  const count = rows.filter((row) => row.met).length;
  return { text: `${count} of ${rows.length}`, mark: count === rows.length ? "met" : "missed" };
}

function glanceTable(run) {
  const columns = glanceColumns(run);
  const ifJudged = (entry) => (run.objectives.length ? [entry] : []);
  const row = (name) => [
    { ...run.name(name), detail: run.rule(name).sentence },
    tacEntry(run, name),
    ...columns.map((cells) => glanceFigure(run, name, cells)),
    ...ifJudged(metEntry(run, name)),
  ];
  const others = run.procedures.filter((name) => !run.contenders.includes(name));
  return {
    header: ["Procedure", Kit.data.glance.tac, ...columns.map((cells) => glanceHeading(run, cells)), ...ifJudged("Objectives met")],
    rows: [...run.contenders.map(row), ...(others.length ? [[Kit.data.glance.unjudged], ...others.map(row)] : [])],
  };
}

function glanceNote(run) {
  const { marks, risk, own_years } = Kit.data.glance.notes;
  const note = risk.replace("{limit}", () => run.view.limit);
  if (!run.objectives.length) return note;
  return [marks, note, ...(run.choices.period === "all" ? [] : [own_years])].join(" ");
}

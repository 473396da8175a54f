// The answer in words, step for step as in answer.py. `run` is a Comparison.
const quoted = (run, name) => `“${run.title(name)}”`;

function leadersOf(run, among) {
  const first = [...run.ranks(run.catch, among)].filter(([, place]) => place === 1).map(([name]) => name);
  return first.length ? first : among.slice(0, 1);
}

function catchInWords(run, [top, ...tied]) {
  const words = `${run.text(top, run.catch)[0]} thousand tonnes a year in ${run.catch.years}`;
  return tied.length ? `${words}, tied with ${listing(tied.map((name) => quoted(run, name)), 2)}` : words;
}

const missed = (run, name) => run.verdicts(name).filter((row) => !row.met);

function misses(run, name) {
  return missed(run, name).map(({ aim }) => {
    const why = aim.label ? `“${aim.label}” asks for` : "the aim is";
    return `its ${aim.cell.in_words} is ${run.text(name, aim.cell)[0]}, where ${why} ${bounds(aim)}`;
  });
}

function nearestOf(run, among) {
  const gap = ({ value, margin }) => -margin / (Math.abs(value) - margin);
  const distance = (name) => sum(missed(run, name).map((row) => (Number.isNaN(gap(row)) ? 1 : gap(row))));
  return among.toSorted((a, b) => missed(run, a).length - missed(run, b).length || distance(a) - distance(b))[0];
}

function withoutObjectives(run) {
  const leaders = leadersOf(run, run.contenders);
  const verb = run.contenders.length > 1 ? "gives the most catch:" : "gives a catch of";
  const notes = run.columns.filter((cell) => cell.risk).map((cell) => `Its ${cell.in_words} is ${run.text(leaders[0], cell)[0]}.`);
  notes.push(run.objectives.length ? "No objective applies here." : "No objectives are set.");
  return [`${quoted(run, leaders[0])} ${verb} ${catchInWords(run, leaders)}.`, notes];
}

function nonePasses(run, aims, fishing, passing) {
  const nearest = nearestOf(run, fishing);
  const none = passing.length ? "No procedure that takes a catch" : "No procedure";
  const text = run.contenders.length === 1
    ? `${quoted(run, nearest)} does not meet ${aims}.`
    : `${none} meets ${aims}. The nearest is ${quoted(run, nearest)}.`;
  const notes = misses(run, nearest).map((clause) => `${clause[0].toUpperCase()}${clause.slice(1)}.`);
  const idle = run.contenders.filter((name) => !fishing.includes(name));
  if (passing.length) notes.push("Only a closed fishery meets every objective.");
  else if (idle.length) notes.push(`Even a closed fishery fails: ${misses(run, idle[0])[0]}.`);
  return [text, notes];
}

function somePass(run, aims, passing) {
  const leaders = leadersOf(run, passing);
  const top = leaders[0];
  const count = run.contenders.length;
  const amount = catchInWords(run, leaders);
  const notes = [];
  const text = passing.length === 1
    ? `${count > 1 ? "Only " : ""}${quoted(run, top)} meets ${aims}. It catches ${amount}.`
    : `${passing.length} of ${count} procedures meet ${aims}. Of these, ${quoted(run, top)} gives the most catch: ${amount}.`;
  const greedy = leadersOf(run, run.contenders)[0];
  if (run.ranks(run.catch, run.contenders).get(top) > 1 && !passing.includes(greedy)) {
    const [more] = written(run.catch, run.value(greedy, run.catch) - run.value(top, run.catch));
    notes.push(`${quoted(run, greedy)} catches ${more} thousand tonnes a year more, but ${misses(run, greedy)[0]}.`);
  }
  if (run.verdicts(top).some((row) => row.close)) {
    notes.push(`For ${quoted(run, top)}, an objective is too close to call: more replicates would settle it.`);
  }
  return [text, notes];
}

function answerParts(run) {
  const everyone = run.contenders;
  if (!everyone.length) {
    const text = "These figures come from a shortcut, so they recommend no procedure.";
    return [text, ['The assessment can be refitted here: set estimator = "assessment".']];
  }
  const judged = unique(everyone.flatMap((name) => run.verdicts(name).map((row) => row.aim))).length;
  if (!judged) return withoutObjectives(run);
  const aims = { 1: "the objective", 2: "both objectives" }[judged] ?? `all ${judged} objectives`;
  const passing = everyone.filter((name) => !missed(run, name).length);
  const fishing = everyone.some((name) => run.fishes(name)) ? everyone.filter((name) => run.fishes(name)) : everyone;
  const [text, notes] = passing.some((name) => fishing.includes(name))
    ? somePass(run, aims, passing)
    : nonePasses(run, aims, fishing, passing);
  const absent = run.objectives.length - judged;
  if (absent) {
    notes.push(`${absent} of the ${run.objectives.length} objectives cannot be judged here, for lack of the species or statistic.`);
  }
  return [text, notes];
}

function answerOf(run) {
  const [text, notes] = answerParts(run);
  return { text, detail: notes.join("\n") };
}

// A run's statistics under any choices, from the data of live.py. It never touches the document.
//
//   const run = await RunStatistics.load(data);
//   const view = run.under(choices);
//
// `choices` has the keys of a choices file. What is absent is as in `data.opening`, which holds in
// full those that the page was made under, and is ready to be changed and saved. Controls may set:
//   weights      {model: weight}, on any scale. One model alone is a weight of 0 on the others.
//   levels       {factor: {level: weight}}, but not where `data.factors[i].fixed`.
//   limit, limits  both from one of `data.limits.steps` ({label, limit, limits}), which rise; the
//                page opens on the step `data.limits.opening`.
//   objectives   [{statistic, species, period, at_most, at_least}], of any of `data.cells`.
// The period and the procedures shown only select among figures, and are left to the caller.
//
// A cell is [statistic, species, period]; `data.cells[i].cell` lists them. Figures are worked out
// when they are first asked for, and kept while the weights and the limit stay the same.
//   view.faults       why the choices cannot be used, in sentences. If any, the view has no more.
//   view.warnings     sentences, where few futures carry the weight.
//   view.futures      the effective number of futures.
//   view.weights      {model: its share of the weighted set}
//   view.limit        the limit in words.
//   view.has(cell)    whether any procedure has it.
//   view.figure(cell, procedure)  {value, error, approximate}, or null if it does not apply. A value
//                     may be NaN, as for a year that never comes. `error` is NaN if it is not known.
//   view.nextTac(procedure)       the same, for the mean TAC of the first year.
//   view.hasErrors(cell)          false if the page lacks the futures that its errors need. Then
//                     nothing is `close`, only equal values are tied, and `mse report --choices`
//                     gives the errors. A quantile may then be `approximate`, too.
//   view.tied(cell, one, other)   whether they differ by less than 1.96 errors of the difference.
//   view.ranks(cell, among)       a Map of places from 1, shared by those tied with a leader.
//   view.verdicts(procedure)      [{objective (its position), value, error, margin, met, close}] for
//                     the objectives that apply.
const RunStatistics = (() => {
  function remembered(memory, key, compute) {
    if (!memory.has(key)) memory.set(key, compute());
    return memory.get(key);
  }

  // One procedure's values of a measure's term. Rounding is not allowed to move their `mean`.
  function valuesOf(run, term, procedure, mean, into) {
    const all = run.arrays[term.codes];
    const count = all.length / run.data.procedures.length;
    const codes = all.subarray(procedure * count, (procedure + 1) * count);
    const values = into?.subarray(0, count) ?? new Float64Array(count);
    const palette = run.arrays[term.palette];
    let total = 0;
    for (let at = 0; at < count; at++) total += codes[at];
    const [base, middle] = mean === undefined ? [term.low, 0] : [mean, total / count];
    const { step } = term;
    if (palette) for (let at = 0; at < count; at++) values[at] = palette[codes[at]];
    else for (let at = 0; at < count; at++) values[at] = base + step * (codes[at] - middle);
    return Number.isFinite(mean ?? 0) ? values : values.fill(NaN);
  }

  function meansOf(run, block, procedure) {
    const means = run.arrays[block.means];
    const terms = means.length / run.data.procedures.length;
    return Array.from(means.subarray(procedure * terms, (procedure + 1) * terms));
  }

  // A model's terms: for each, its values by future, or from a summary just their mean.
  function termsOf(run, entry, block, procedure, step) {
    if (entry.risk) return risksOf(run, entry, block, procedure, step);
    const means = meansOf(run, block, procedure);
    const room = (at) => run.scratch.subarray(at * run.replicates);
    return block.terms?.map((term, at) => valuesOf(run, term, procedure, means[at], room(at))) ?? means;
  }

  function risksOf(run, { risk, span: [start, stop], cell }, block, procedure, step) {
    const { years, periods, limits } = run.data;
    const n = run.replicates;
    const length = stop - start;
    const steps = limits.steps.length;
    const first = procedure * years + start;
    if (run.arrays[block.missing].subarray(first, first + length).includes(1))
      return Array(risk === "yearly" ? length : 1).fill(NaN);
    if (block.risks !== undefined) {
      const column = (at) =>
        block.unit * run.arrays[block.risks][(procedure * (years + periods.length) + at) * steps + step];
      if (risk === "ever") return [column(years + periods.indexOf(cell[2]))];
      const yearly = Array.from({ length }, (_, year) => column(start + year));
      return risk === "yearly" ? yearly : [Weights.sum(yearly) / length];
    }
    const depths = run.arrays[block.depths].subarray(first * n, (first + length) * n);
    const below = run.scratch.subarray(0, length * n);
    const least = steps - step;
    for (let at = 0; at < below.length; at++) below[at] = +(depths[at] >= least);
    if (risk === "yearly") return Array.from({ length }, (_, y) => below.subarray(y * n, (y + 1) * n));
    for (let year = 1; year < length; year++)
      for (let at = 0; at < n; at++) below[at] += below[year * n + at];
    return [below.subarray(0, n).map((count) => (risk === "ever" ? Math.min(count, 1) : count / length))];
  }

  function quantileOf(run, entry, parts, procedure, withErrors) {
    if (parts.some(({ block }) => Number.isNaN(meansOf(run, block, procedure)[0])))
      return { value: NaN, deviations: null };
    const models = parts.map((part) => part.index).join();
    const kept = remembered(run.orders, `${entry.source} ${procedure}`, () => ({}));
    if (kept.models !== models) {
      const rows = parts.map(({ block }) => valuesOf(run, block.terms[0], procedure));
      Object.assign(kept, { models, rows, ordered: Estimates.inOrder(rows) });
    }
    const counted = parts.map(({ weight, shares, totals }, at) => {
      return { weight, shares, totals, count: kept.rows[at].length };
    });
    return Estimates.quantile(run, kept.ordered, counted, entry.probability, withErrors);
  }

  // `parts` are the models that are pooled, with weights that sum to 1.
  function summarised(run, entry, parts, procedure, step) {
    const withErrors = parts.every((part) => part.whole);
    if (entry.kind === "quantile") return quantileOf(run, entry, parts, procedure, withErrors);
    const terms = [];
    for (const { block, weight, shares } of parts)
      termsOf(run, entry, block, procedure, step).forEach((values, at) => {
        const batches = (terms[at] ??= new Float64Array(run.sizes.length));
        if (typeof values !== "number") Estimates.pool(run, batches, values, weight, shares);
        else for (let batch = 0; batch < batches.length; batch++) batches[batch] += weight * values;
      });
    if (entry.kind === "means") return Estimates.ofMeans(run, terms, entry.compiled, withErrors);
    return Estimates[entry.kind](run, terms, withErrors);
  }

  // What Python found for these models, if that is under the same choices.
  function knownFor(run, entry, parts, weighed, step) {
    if (entry.risk && step !== run.data.limits.opening) return undefined;
    const named = (name) => run.data.known.find((each) => each.model === name);
    if (parts.length === 1) return named(parts[0].name);
    return weighed.opening ? named(null) : undefined;
  }

  function estimateOf(run, entry, procedure, weighed, step) {
    const blocks = run.data.sources[entry.source];
    const models = weighed.models.filter(
      ({ weight, index }) => weight > 0 && blocks[index] && run.arrays[blocks[index].present][procedure],
    );
    if (!models.length) return null;
    const total = Weights.sum(models.map((model) => model.weight));
    const parts = models.map((model) => {
      const { index, name, whole, thinned, shares, totals } = model;
      return { index, name, whole, thinned, shares, totals, block: blocks[index], weight: model.weight / total };
    });
    const { value, deviations } = summarised(run, entry, parts, procedure, step);
    const error = deviations && !Number.isNaN(value) ? Estimates.error(deviations) : NaN;
    const approximate = entry.kind === "quantile" && parts.some((part) => part.thinned);
    const found = { value, error, approximate, deviations, hasError: true };
    if (parts.every((part) => part.whole)) return found;
    const known = knownFor(run, entry, parts, weighed, step);
    if (!known) return { ...found, hasError: false };
    const count = run.data.procedures.length;
    const row = entry.index * count + procedure;
    const figures = run.arrays[known.figures];
    const ties = run.arrays[known.ties].subarray(row * count, (row + 1) * count);
    const exact = approximate ? figures[2 * row] : value;
    return { value: exact, error: figures[2 * row + 1], approximate: false, ties, hasError: true };
  }

  function stepOf({ limits, opening }, choices) {
    const wanted = { ...opening.limit, ...choices.limit, stated: choices.limits ?? opening.limits };
    const flat = ({ reference, fraction, productivity, stated }) =>
      JSON.stringify([reference, fraction, productivity, Object.entries(stated).sort()]);
    return limits.steps.findIndex((each) => flat({ ...each.limit, stated: each.limits }) === flat(wanted));
  }

  // The weights under the choices, with the estimates that were already made under the same.
  function weighedBy(run, choices) {
    const weighed = Weights.under(run, choices);
    if (weighed.faults.length) return weighed;
    if (weighed.key !== run.last?.key) {
      for (const model of weighed.models) {
        model.totals = run.drawn;
        if (!model.shares) continue;
        const amounts = new Float64Array(run.sizes.length);
        model.shares.forEach((share, future) => (amounts[run.batchOf[future]] += share));
        model.totals = Estimates.resampled(run, amounts);
      }
      run.last = { ...weighed, estimates: new Map() };
    }
    return run.last;
  }

  function under(run, choices) {
    const { data } = run;
    const weighed = weighedBy(run, choices);
    const step = stepOf(data, choices);
    if (weighed.faults.length) return { faults: weighed.faults };
    if (step < 0) return { faults: ["The page does not offer that limit."] };

    function estimate(cell, name) {
      const entry = run.entries.get(JSON.stringify(cell));
      const procedure = data.procedures.indexOf(name);
      if (!entry || procedure < 0) return null;
      const key = `${entry.index} ${procedure} ${entry.risk ? step : ""}`;
      return remembered(weighed.estimates, key, () => estimateOf(run, entry, procedure, weighed, step));
    }

    function figure(cell, procedure) {
      const found = estimate(cell, procedure);
      return found && { value: found.value, error: found.error, approximate: found.approximate };
    }

    function tied(cell, one, other) {
      const a = estimate(cell, one);
      const b = estimate(cell, other);
      if (!a || !b) return false;
      if (a.ties && b.ties) return a.ties[data.procedures.indexOf(other)] === 1;
      const error = a.deviations && b.deviations ? Estimates.error(a.deviations, b.deviations) : 0;
      return Math.abs(a.value - b.value) <= data.z * (Number.isNaN(error) ? Infinity : error) + 1e-12;
    }

    function ranks(cell, among = data.procedures) {
      const better = run.entries.get(JSON.stringify(cell))?.better;
      const turn = { higher: (x) => -x, lower: (x) => x, "nearer zero": Math.abs }[better];
      const score = (name) => turn?.(estimate(cell, name)?.value);
      let order = among.filter((name) => Number.isFinite(score(name))).sort((a, b) => score(a) - score(b));
      const places = new Map();
      while (order.length) {
        const leader = order[0];
        const place = places.size + 1;
        for (const name of order) if (name === leader || tied(cell, name, leader)) places.set(name, place);
        order = order.filter((name) => !places.has(name));
      }
      return places;
    }

    function verdicts(procedure) {
      return (choices.objectives ?? data.opening.objectives).flatMap((aim, objective) => {
        const found = estimate([aim.statistic, aim.species ?? "total", aim.period ?? "all"], procedure);
        if (!found) return [];
        const { value, error } = found;
        const margin = Math.min(value - (aim.at_least ?? -Infinity), (aim.at_most ?? Infinity) - value);
        const met = margin >= -1e-12;
        const close = Math.abs(margin) < data.z * error;
        return [{ objective, value, error, margin, met, close }];
      });
    }

    return {
      faults: [],
      warnings: weighed.warnings,
      futures: weighed.futures,
      weights: Object.fromEntries(weighed.models.map((model) => [model.name, model.weight])),
      limit: data.limits.steps[step].label,
      has: (cell) => data.procedures.some((name) => estimate(cell, name)),
      hasErrors: (cell) => data.procedures.every((name) => estimate(cell, name)?.hasError ?? true),
      nextTac: (procedure) => figure(data.nextTac, procedure),
      figure,
      tied,
      ranks,
      verdicts,
    };
  }

  async function load(data) {
    const arrays = await Packed.unpack(data.packed);
    const sizes = arrays[data.sizes];
    const replicates = Weights.sum(sizes);
    const run = { data, arrays, sizes, replicates, entries: new Map(), orders: new Map() };
    data.cells.forEach((entry, index) => {
      const compiled = entry.formula && Formulas.compile(entry.formula);
      run.entries.set(JSON.stringify(entry.cell), { ...entry, index, compiled });
    });
    if (data.counts !== null) {
      const counts = Float64Array.from(arrays[data.counts]);
      const length = counts.length / sizes.length;
      run.counts = Array.from(sizes, (_, batch) => counts.subarray(batch * length, (batch + 1) * length));
      run.batchOf = Int32Array.from({ length: replicates }, (_, future) => future / sizes[0]);
      run.drawn = Estimates.resampled(run, sizes);
      const terms = data.sources.flat().map((block) => block?.terms?.length ?? 0);
      run.scratch = new Float64Array(replicates * Math.max(data.years, ...terms));
    }
    return { data, under: (choices = {}) => under(run, choices) };
  }

  return { load };
})();

// Weights of models and shares of futures under a page's choices, as in evaluation/weights.py.
const Weights = (() => {
  const sum = (values) => values.reduce((total, each) => total + each, 0);
  const given = (table, name, usual) => (table && Object.hasOwn(table, name) ? table[name] : usual);
  const same = (a, b) => a.every((each, at) => Math.abs(each - b[at]) <= 1e-12 * b[at]);

  // Weights that sum to 1: the first of `usual` from which they differ only by rounding, if any.
  function normalised(weights, what, faults, ...usual) {
    if (!weights.every((each) => each >= 0 && each < Infinity))
      faults.push(`Give every ${what} a weight of 0 or more.`);
    else if (!sum(weights)) faults.push(`Every ${what} has a weight of 0. Give at least one a weight.`);
    const total = sum(weights);
    const shares = weights.map((each) => each / total);
    return usual.find((each) => same(shares, each)) ?? shares;
  }

  // One model's shares, with a mean of 1; null if its futures count alike.
  function sharesOf(run, model, levels, faults) {
    let shares = null;
    run.data.factors.forEach((factor, at) => {
      if (levels[at] === factor.drawn || factor.futures[model] === null) return;
      shares ??= new Float64Array(run.replicates).fill(1);
      run.arrays[factor.futures[model]].forEach((level, future) => {
        shares[future] *= levels[at][level] / factor.drawn[level];
      });
    });
    if (!shares) return null;
    const carrying = new Set(run.batchOf.filter((_, future) => shares[future] > 0)).size;
    if (carrying < Math.min(2, run.sizes.length))
      faults.push(
        `${run.data.models[model].name} has ${carrying ? "too few futures" : "no future"} with the ` +
          "levels that are given weight. Give weight to more levels.",
      );
    const mean = sum(shares) / shares.length;
    return shares.map((each) => each / mean);
  }

  function warningsOf(run, models, levels) {
    const reweighed = models.filter((model) => model.weight > 0 && model.shares);
    const warnings = reweighed
      .filter((model) => model.futures < run.data.fewFutures)
      .map(
        (model) =>
          `Few futures carry the weight: under the chosen weights of levels, the ${run.replicates} ` +
          `of ${model.name} are worth ${Math.round(model.futures)}. Its risks and errors are rough. ` +
          "Put these weights in the experiment, and run it again.",
      );
    run.data.factors.forEach((factor, at) => {
      if (levels[at] === factor.drawn) return;
      factor.levels.forEach((level, position) => {
        const lacking = reweighed.filter(({ index, shares }) => {
          const drawn = run.arrays[factor.futures[index]];
          return drawn && !drawn.some((each, future) => each === position && shares[future] > 0);
        });
        if (levels[at][position] > 0 && lacking.length)
          warnings.push(
            `No future of ${lacking.map((model) => model.name).join(", ")} that carries weight has ` +
              `the level ${level} of ${factor.name}, so the other levels share its weight.`,
          );
      });
    });
    return warnings;
  }

  function under(run, choices) {
    const { data } = run;
    const faults = [];
    const usual = data.models.map(({ name }) => data.opening.weights[name]);
    const asked = data.models.map(({ name }, at) => given(choices.weights, name, usual[at]));
    const weights = normalised(asked, "operating model", faults, usual);
    let opening = weights === usual;
    const levels = data.factors.map((factor) => {
      const first = factor.levels.map((level) => data.opening.levels[factor.name][level]);
      const table = given(choices.levels, factor.name, null);
      const wanted = factor.levels.map((level, at) => given(table, level, first[at]));
      const own = normalised(wanted, `level of ${factor.name}`, faults, factor.drawn, first);
      if (!same(own, first)) {
        opening = false;
        if (factor.fixed) faults.push(`This run is too large for the page to weigh ${factor.name}.`);
      }
      return own;
    });
    if (faults.length) return { faults };
    const models = data.models.map((model, index) => {
      const shares = sharesOf(run, index, levels, faults);
      let futures = model.whole ? run.replicates : model.futures;
      if (shares) futures = run.replicates ** 2 / sum(shares.map((each) => each * each));
      return { ...model, index, weight: weights[index], shares, futures };
    });
    if (faults.length) return { faults };
    const equal = models.every((model) => model.futures === run.replicates);
    return {
      faults,
      models,
      opening,
      key: JSON.stringify([weights, levels]),
      futures: equal ? run.replicates : 1 / sum(models.map((model) => model.weight / model.futures)),
      warnings: warningsOf(run, models, levels),
    };
  }

  return { under, sum };
})();

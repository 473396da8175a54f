// Summaries over replicates, as in evaluation/monte_carlo.py. Each gives {value, deviations}, where
// the length of `deviations` is the Monte Carlo error; they are null unless `withErrors`.
//
// `run` has `replicates`, the `sizes` of batches, each future's `batchOf`, and for each batch the
// `counts` of it in every resample, of which the first is the run itself. `terms` holds an array of
// batch means for each term.
const Estimates = (() => {
  const ROUNDING = 1e-10; // of a cumulative weight
  const HALF = 0.5 - 1e-6;

  function centred(draws, scale, run) {
    const first = draws[0];
    let mean = 0;
    for (let at = 0; at < draws.length; at++) mean += (draws[at] - first) / draws.length;
    const factor = run.sizes.length > 1 ? scale : NaN;
    for (let at = 0; at < draws.length; at++) draws[at] = (draws[at] - first - mean) * factor;
    return draws;
  }

  const bootstrap = (draws, run) => centred(draws.subarray(1), (draws.length - 2) ** -0.5, run);

  // The length of `deviations`, or of their difference from `others`.
  function error(deviations, others) {
    let squares = 0;
    for (let at = 0; at < deviations.length; at++) {
      const gap = others ? deviations[at] - others[at] : deviations[at];
      squares += gap * gap;
    }
    return Math.sqrt(squares);
  }

  // Add one model's values, by future, to the weighted set's batch means.
  function pool(run, batches, values, weight, shares) {
    const { batchOf, sizes, replicates } = run;
    if (!shares && sizes.length === replicates) {
      for (let at = 0; at < replicates; at++) batches[at] += weight * values[at];
      return;
    }
    let mean = 0;
    if (shares) for (let at = 0; at < replicates; at++) mean += shares[at] * values[at];
    mean /= replicates;
    for (let at = 0; at < replicates; at++) {
      const value = shares ? mean + shares[at] * (values[at] - mean) : values[at];
      batches[batchOf[at]] += (weight * value) / sizes[batchOf[at]];
    }
  }

  function meanOf(run, batches) {
    let total = 0;
    for (let at = 0; at < batches.length; at++) total += (batches[at] - batches[0]) * run.sizes[at];
    return batches[0] + total / run.replicates;
  }

  function ofMeans(run, terms, formula, withErrors) {
    const means = terms.map((batches) => meanOf(run, batches));
    const value = formula(means);
    if (!withErrors) return { value, deviations: null };
    const draws = new Float64Array(run.sizes.length);
    const without = means.slice();
    run.sizes.forEach((size, batch) => {
      const pull = size / Math.max(run.replicates - size, 1);
      for (let at = 0; at < means.length; at++)
        without[at] = means[at] + pull * (means[at] - terms[at][batch]);
      draws[batch] = formula(without);
    });
    return { value, deviations: centred(draws, Math.sqrt(1 - 1 / draws.length), run) };
  }

  // Add to each resample's total what it draws of an amount by batch. Most of a page's time goes
  // here, so batches with nothing are skipped, and the others taken four at a time.
  function draw({ counts }, totals, amounts) {
    const some = [];
    for (let at = 0; at < amounts.length; at++) if (amounts[at] !== 0) some.push(at);
    for (let next = 0; next + 3 < some.length; next += 4) {
      const a = amounts[some[next]], ofA = counts[some[next]];
      const b = amounts[some[next + 1]], ofB = counts[some[next + 1]];
      const c = amounts[some[next + 2]], ofC = counts[some[next + 2]];
      const d = amounts[some[next + 3]], ofD = counts[some[next + 3]];
      for (let at = 0; at < totals.length; at++)
        totals[at] += a * ofA[at] + b * ofB[at] + (c * ofC[at] + d * ofD[at]);
    }
    for (let next = some.length - (some.length % 4); next < some.length; next++) {
      const amount = amounts[some[next]];
      const drawn = counts[some[next]];
      for (let at = 0; at < totals.length; at++) totals[at] += amount * drawn[at];
    }
    return totals;
  }

  const resampled = (run, amounts) => draw(run, new Float64Array(run.counts[0].length), amounts);

  // Call `take` with each year's mean in every resample. Few batches change from year to year.
  function eachYear(run, terms, take) {
    const totals = new Float64Array(run.drawn.length);
    const means = totals.slice();
    const changes = new Float64Array(run.sizes.length);
    terms.forEach((batches, year) => {
      const before = terms[year - 1];
      for (let at = 0; at < batches.length; at++)
        changes[at] = (before ? batches[at] - before[at] : batches[at]) * run.sizes[at];
      draw(run, totals, changes);
      for (let at = 0; at < means.length; at++) means[at] = totals[at] / run.drawn[at];
      take(means, year);
    });
  }

  function worstYear(run, terms, withErrors) {
    const value = Math.max(...terms.map((batches) => meanOf(run, batches)));
    if (!withErrors) return { value, deviations: null };
    const worst = new Float64Array(run.drawn.length).fill(-Infinity);
    eachYear(run, terms, (means) => {
      for (let at = 0; at < worst.length; at++) if (means[at] > worst[at]) worst[at] = means[at];
    });
    return { value, deviations: bootstrap(worst, run) };
  }

  // The first year whose mean reaches one half. The last term is the year that the others start in.
  function firstYear(run, terms, withErrors) {
    const means = terms.map((batches) => meanOf(run, batches));
    const start = Math.round(means.pop());
    const waited = means.findIndex((each) => each >= HALF);
    const value = waited < 0 || means.some(Number.isNaN) ? NaN : start + waited;
    if (!withErrors) return { value, deviations: null };
    const waiting = new Float64Array(run.drawn.length);
    eachYear(run, terms.slice(0, -1), (chances, year) => {
      for (let at = 0; at < waiting.length; at++)
        if (waiting[at] === year && chances[at] < HALF) waiting[at]++;
    });
    return { value, deviations: bootstrap(waiting, run) };
  }

  // The values of several models in order, with the `model` and the `future` of each.
  function inOrder(rows) {
    const count = rows.reduce((total, row) => total + row.length, 0);
    const values = new Float64Array(count);
    const keys = new Float64Array(count);
    const models = new Int32Array(count);
    const futures = new Int32Array(count);
    let next = 0;
    let low = Infinity;
    let high = -Infinity;
    rows.forEach((row, model) => {
      for (let future = 0; future < row.length; future++, next++) {
        values[next] = row[future];
        models[next] = model;
        futures[next] = future;
        low = Math.min(low, row[future]);
        high = Math.max(high, row[future]);
      }
    });
    // Plain numbers sort far faster than by a function, so a key holds both value and position.
    const scale = high > low ? 2 ** 52 / count / (high - low) : 0;
    for (let at = 0; at < count; at++) keys[at] = Math.floor((values[at] - low) * scale) * count + at;
    keys.sort();
    const ordered = { values: values.slice(), models: models.slice(), futures: futures.slice() };
    for (let at = 0; at < count; at++) {
      const from = keys[at] - Math.floor(keys[at] / count) * count;
      ordered.values[at] = values[from];
      ordered.models[at] = models[from];
      ordered.futures[at] = futures[from];
    }
    return ordered;
  }

  // The quantile of ordered `values`, given the weight still wanted at the position `start`.
  function walk(values, start, wanted, weightAt) {
    let at = start;
    let left = wanted;
    while (at > 0 && left <= ROUNDING) left += weightAt(--at);
    let short = at;
    for (; at < values.length - 1; at++) {
      left -= weightAt(at);
      if (left <= -ROUNDING) break;
      if (left > ROUNDING) short++;
    }
    return (values[short] + values[at]) / 2;
  }

  // `parts` has each model's `weight`, its `count` of values, any `shares`, and for errors the
  // `totals` of the shares that each resample draws, which models of equal futures have in common.
  function quantile(run, { values, models, futures }, parts, probability, withErrors) {
    const weights = new Float64Array(values.length);
    let start = 0;
    let reached = 0;
    for (let at = 0; at < values.length; at++) {
      const { weight, count, shares } = parts[models[at]];
      weights[at] = shares ? (weight * shares[futures[at]]) / count : weight / count;
      if (start === at && at < values.length - 1 && reached + weights[at] < probability)
        reached += weights[start++];
    }
    const value = walk(values, start, probability - reached, (at) => weights[at]);
    if (!withErrors) return { value, deviations: null };

    const groups = [...new Set(parts.map((part) => part.totals))];
    const groupOf = parts.map((part) => groups.indexOf(part.totals));
    const below = groups.map(() => new Float64Array(run.sizes.length));
    for (let at = 0; at < start; at++)
      below[groupOf[models[at]]][run.batchOf[futures[at]]] += weights[at];
    const drawnBelow = below.map((amounts) => resampled(run, amounts));
    const draws = new Float64Array(run.drawn.length);
    const scales = new Float64Array(groups.length);
    let resample = 0;
    const weightAt = (at) =>
      weights[at] * scales[groupOf[models[at]]] * run.counts[run.batchOf[futures[at]]][resample];
    for (; resample < draws.length; resample++) {
      let whole = 0;
      let wanted = probability;
      for (const part of parts) if (part.totals[resample] > 0) whole += part.weight;
      for (let group = 0; group < groups.length; group++) {
        const total = groups[group][resample];
        scales[group] = total > 0 ? run.replicates / (total * whole) : 0;
        wanted -= drawnBelow[group][resample] * scales[group];
      }
      draws[resample] = whole > 0 ? walk(values, start, wanted, weightAt) : value;
    }
    return { value, deviations: bootstrap(draws, run) };
  }

  return { error, pool, resampled, ofMeans, worstYear, firstYear, inOrder, quantile };
})();

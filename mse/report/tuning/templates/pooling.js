// A tuning's simulated statistics under other weights: the copy of evaluation/tuning/pooling.py.
// Weights are {models: [shares], levels: [[shares], by factor]}. live.py lays out the data.
const data = Kit.data;
const arrays = await Packed.unpack(data.packed);
const usualWeights = { models: data.models.usual, levels: data.factors.map((factor) => factor.usual) };
const modelCount = data.models.names.length;
const trialCount = arrays[data.sources].length;

const oneHot = (like, at) => like.map((_, own) => Number(own === at));
const spread = (chance) => Math.sqrt(Math.max(chance * (1 - chance), 0));

function same(one, other) {
  const [a, b] = [one, other].map(({ models, levels }) => [models, ...levels].flat());
  return a.every((each, at) => Math.abs(each - b[at]) < 1e-9);
}

// A model, or a level, is the set with all the weight on it.
function inScope({ models, levels }, place) {
  return {
    models: "model" in place ? oneHot(models, place.model) : models,
    levels: levels.map((own, at) => (at === place.factor ? oneHot(own, place.level) : own)),
  };
}

// Each group's values, times its ratio, summed by trial and model.
function total(values, ratios) {
  const slots = arrays[data.groups.slots];
  const found = new Float64Array(trialCount * modelCount);
  for (let group = 0; group < slots.length; group++) found[slots[group]] += ratios[group] * values[group];
  return found;
}

// How much each group's futures count, and what follows for each trial in each model.
function weighedGroups(levels) {
  const futures = arrays[data.groups.futures];
  const ratios = new Float64Array(futures.length).fill(1);
  const count = total(futures, ratios);
  data.factors.forEach((factor, at) => {
    if (factor.drawn === null) return;
    const own = [1, ...factor.usual.map((old, level) => (old > 0 ? levels[at][level] / old : 0))];
    const drawn = arrays[factor.drawn];
    for (let group = 0; group < ratios.length; group++) ratios[group] *= own[drawn[group]];
  });
  const weight = total(futures, ratios);
  const squares = total(futures, ratios.map((ratio) => ratio * ratio));
  return { ratios, count, weight, effective: weight.map((each, at) => (each * each) / squares[at]) };
}

// The last result for each key, which is made again only when its inputs change.
const remembered = new Map();
function unlessUnchanged(key, inputs, make) {
  const text = JSON.stringify(inputs);
  if (remembered.get(key)?.text !== text) remembered.set(key, { text, made: make() });
  return remembered.get(key).made;
}

// {value, error, futures} by trial, and `terms` by term and trial.
function pooledAnew(place, own) {
  const stored = { value: arrays[place.value], error: arrays[place.error], futures: arrays[place.futures] };
  const measure = data.groups?.measures[place.measure];
  const unchanged = same(own, inScope(usualWeights, place));
  if (!measure || (unchanged && !data.surface)) return { ...stored, terms: [stored.value] };

  const scope = `${place.factor} ${place.level}`;
  const groups = unlessUnchanged(`groups ${scope}`, own.levels, () => weighedGroups(own.levels));
  const byTerm = unlessUnchanged(`means ${place.measure} ${scope}`, own.levels, () =>
    measure.sums.map((sums) => total(arrays[sums], groups.ratios).map((each, at) => each / groups.weight[at])));
  const formula = measure.formula ? Formulas.compile(measure.formula) : (means) => Math.max(...means);
  const [value, error, futures, ...terms] = Array.from({ length: 3 + byTerm.length }, () => new Float64Array(trialCount));
  for (let trial = 0; trial < trialCount; trial++) {
    const first = trial * modelCount;
    const weights = own.models.map((weight, model) => weight * arrays[measure.present][first + model]);
    const whole = sum(weights);
    let apart = 0;
    let together = 0;
    let inverse = 0;
    weights.forEach((weight, model) => {
      const share = weight / whole;
      const at = first + model;
      if (share === 0) return;
      byTerm.forEach((means, term) => (terms[term][trial] += share * means[at]));
      let part = share * arrays[measure.error][at] * Math.sqrt(groups.count[at] / groups.effective[at]);
      if (measure.chance) part *= spread(Math.max(...byTerm.map((means) => means[at])));
      apart += part * part;
      together += part;
      inverse += share / groups.effective[at];
    });
    const correlation = arrays[measure.correlation][trial];
    value[trial] = formula(terms.map((term) => term[trial]));
    error[trial] = Math.sqrt((1 - correlation) * apart + correlation * together * together);
    futures[trial] = 1 / inverse;
  }
  return unchanged ? { ...stored, terms } : { value, error, futures, terms };
}

function pooled(weights, at) {
  const own = inScope(weights, data.places[at]);
  return unlessUnchanged(`pooled ${at}`, own, () => pooledAnew(data.places[at], own));
}

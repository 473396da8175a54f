// A tuning's surfaces, fitted again: the copy of evaluation/tuning/refitting.py and surface.py.
// There a Gaussian process has a linear kernel on features; here it is the same ridge regression.
const REWEIGHTINGS = 6;
const LOGIT_LIMIT = 12;
const expit = (x) => 1 / (1 + Math.exp(-x));
const logit = (p) => Math.log(p / (1 - p));
const mean = (values) => sum(values) / values.length;

const settingsOf = (trial) => data.settings.map((_, at) => arrays[data.points][trial * data.settings.length + at]);
const inCube = (settings) => data.ranges.map(([low, high], at) => (settings[at] - low) / (high - low));

// The first `size` terms of a's, from `aFrom`, times b's, from `bFrom`.
function dot(a, aFrom, b, bFrom, size) {
  let even = 0, odd = 0, at = 0;
  for (; at + 1 < size; at += 2) {
    even += a[aFrom + at] * b[bFrom + at];
    odd += a[aFrom + at + 1] * b[bFrom + at + 1];
  }
  return even + odd + (at < size ? a[aFrom + at] * b[bFrom + at] : 0);
}

class Basis {
  constructor({ variance, lengths, vectors }) {
    Object.assign(this, { variance, lengths, vectors: Float64Array.from(arrays[vectors]) });
    this.count = data.surface.trials.length;
    this.size = this.vectors.length / this.count;
    this.centres = data.surface.trials.map((trial) => this.scaled(settingsOf(trial)));
    this.kernel = new Float64Array(this.count);
    this.ofTrial = new Map();
  }

  scaled(settings) {
    return Float64Array.from(inCube(settings), (each, at) => each / this.lengths[at]);
  }

  features(settings) {
    const { centres, kernel, count } = this;
    const point = this.scaled(settings);
    for (let row = 0; row < count; row++) {
      const centre = centres[row];
      let squares = 0;
      for (let at = 0; at < point.length; at++) squares += (point[at] - centre[at]) * (point[at] - centre[at]);
      kernel[row] = this.variance * Math.exp(-squares / 2);
    }
    const found = new Float64Array(this.size);
    for (let at = 0; at < this.size; at++) found[at] = dot(this.vectors, at * count, kernel, 0, count);
    return found;
  }

  featuresOfTrial(trial) {
    if (!this.ofTrial.has(trial)) this.ofTrial.set(trial, this.features(settingsOf(trial)));
    return this.ofTrial.get(trial);
  }

  // The trials' features as one array, [feature, trial].
  design(trials) {
    const found = new Float64Array(this.size * trials.length);
    trials.forEach((trial, row) => this.featuresOfTrial(trial).forEach((each, at) => (found[at * trials.length + row] = each)));
    return found;
  }
}
const bases = new Map(Object.entries(data.surface?.bases ?? {}).map(([measure, basis]) => [Number(measure), new Basis(basis)]));

// Solves lower · x = values, in place.
function forward(lower, values) {
  const size = values.length;
  for (let at = 0; at < size; at++) values[at] = (values[at] - dot(lower, at * size, values, 0, at)) / lower[at * size + at];
  return values;
}

// Into `found` from `start`: `weighed` times each of the design's first `features`. This is most of
// a fit's work, and four at a time is faster.
function products(weighed, design, features, found, start) {
  const count = weighed.length;
  let j = 0;
  for (; j + 4 <= features; j += 4) {
    let a = 0, b = 0, c = 0, d = 0;
    for (let row = 0, at = j * count; row < count; row++, at++) {
      const own = weighed[row];
      a += own * design[at];
      b += own * design[at + count];
      c += own * design[at + 2 * count];
      d += own * design[at + 3 * count];
    }
    found[start + j] = a;
    found[start + j + 1] = b;
    found[start + j + 2] = c;
    found[start + j + 3] = d;
  }
  for (; j < features; j++) found[start + j] = dot(weighed, 0, design, j * count, count);
}

// The coefficients, under a standard normal prior, and the Cholesky factor of their precision.
function ridge(design, values, variances) {
  const count = values.length;
  const size = design.length / count;
  const [lower, coefficients, weighed] = [size * size, size, count].map((length) => new Float64Array(length));
  for (let i = 0; i < size; i++) {
    for (let row = 0; row < count; row++) weighed[row] = design[i * count + row] / variances[row];
    coefficients[i] = dot(weighed, 0, values, 0, count);
    products(weighed, design, i + 1, lower, i * size);
    for (let j = 0; j <= i; j++) {
      const left = lower[i * size + j] - dot(lower, i * size, lower, j * size, j);
      lower[i * size + j] = j < i ? left / lower[j * size + j] : Math.sqrt(left + 1);
    }
  }
  forward(lower, coefficients);
  for (let i = size - 1; i >= 0; i--) {
    for (let j = i + 1; j < size; j++) coefficients[i] -= lower[j * size + i] * coefficients[j];
    coefficients[i] /= lower[i * size + i];
  }
  return { lower, coefficients };
}

function fitValues(design, values, errors) {
  const centre = mean(values);
  const scale = Math.sqrt(mean(values.map((each) => (each - centre) ** 2))) || 1;
  const squares = errors.map((each) => (each / scale || 0) ** 2);
  const typical = mean(squares);
  const variances = squares.map((each) => (each + typical) / 2 + 1e-6);
  return { centre, scale, ...ridge(design, values.map((each) => (each - centre) / scale), variances) };
}

function fitChances(design, chances, trials) {
  const count = chances.length;
  const centre = logit((mean(chances) * trials * count + 0.5) / (trials * count + 1));
  const odds = chances.map((chance) => logit((chance * trials + 0.5) / (trials + 1)));
  const working = new Float64Array(count);
  const variances = new Float64Array(count);
  let fit;
  for (let step = 0; step < REWEIGHTINGS; step++) {
    for (let row = 0; row < count; row++) {
      const chance = expit(odds[row]);
      const slope = chance * expit(-odds[row]);
      working[row] = odds[row] + (chances[row] - chance) / slope - centre;
      variances[row] = 1 / (trials * slope);
    }
    fit = ridge(design, working, variances);
    odds.fill(centre);
    for (let at = 0; at < fit.coefficients.length; at++)
      for (let row = 0; row < count; row++) odds[row] += fit.coefficients[at] * design[at * count + row];
    for (let row = 0; row < count; row++) odds[row] = Math.min(Math.max(odds[row], -LOGIT_LIMIT), LOGIT_LIMIT);
  }
  return { centre, scale: 1, ...fit };
}

// A place's surfaces: one for each year of a risk, and none where it has no value.
function fitted(at, figures) {
  const { measure } = data.places[at];
  const trials = data.surface.trials.filter((trial) => Number.isFinite(figures.value[trial]));
  if (!trials.length) return [];
  const design = bases.get(measure).design(trials);
  const taken = (byTrial) => Float64Array.from(trials, (trial) => byTrial[trial]);
  const values = taken(figures.value);
  const errors = taken(figures.error);
  if (!data.surface.bases[measure].chance) return [fitValues(design, values, errors)];
  const noise = sum(errors.map((each) => each * each || 0));
  const worth = noise < 1e-12 ? data.surface.replicatesEach : sum(values.map((p) => p * (1 - p))) / noise + 1;
  return figures.terms.map((chances) => fitChances(design, taken(chances), data.surface.trialsScales[at] * worth));
}

const fits = new WeakMap();
function surfacesOf(at, figures) {
  if (!fits.has(figures)) fits.set(figures, fitted(at, figures));
  return fits.get(figures);
}

// The largest of a measure's surfaces at a point's features, and its error toward the bound.
function largest(measure, surfaces, features) {
  if (!surfaces.length) return { value: NaN, error: NaN };
  const { variance, chance, errorsAway } = data.surface.bases[measure];
  const size = features.length;
  const leftOut = Math.max(variance - dot(features, 0, features, 0, size), 0);
  let value = -Infinity;
  let shifted = -Infinity;
  for (const { centre, scale, lower, coefficients } of surfaces) {
    const middle = centre + scale * dot(features, 0, coefficients, 0, size);
    const solved = forward(lower, features.slice());
    value = Math.max(value, middle);
    shifted = Math.max(shifted, middle + errorsAway * scale * Math.sqrt(dot(solved, 0, solved, 0, size) + leftOut));
  }
  if (chance) [value, shifted] = [expit(value), expit(shifted)];
  return { value, error: Math.abs((shifted - value) / errorsAway) };
}

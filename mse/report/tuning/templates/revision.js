// A tuning under other weights and bounds: the copy of evaluation/tuning/revision.py and verdicts.py.
// `bounds` has {at_least, at_most} for each column. A point is {settings, source, at(place)}, and
// a reading adds `cells`: by column, {value, error, futures, margin, met, place}.
const SMALLEST_SCALE = 0.01;
const ROUNDING = 1e-9;

class Revision {
  constructor(weights, bounds) {
    this.bounds = bounds;
    this.pooled = data.places.map((_, at) => pooled(weights, at));
    const moved = data.columns.some((own, at) => at && (own.at_least !== bounds[at].at_least || own.at_most !== bounds[at].at_most));
    this.changed = moved || !same(weights, usualWeights);
    this.unjudged = data.columns.map((column, at) => {
      const { name, measure } = data.places[column.places.at(-1)];
      const present = arrays[data.groups?.measures[measure]?.present];
      if (!at || !this.changed || name !== "all" || !present) return false;
      return !weights.models.some((weight, model) => weight > 0 && present[data.check * modelCount + model]);
    });
  }

  hasTarget() {
    const { value } = this.pooled[data.columns[0].places[0]];
    return (data.surface?.trials ?? arrays[data.candidates]).some((trial) => Number.isFinite(value[trial]));
  }

  trial(trial) {
    const source = data.sourceNames[arrays[data.sources][trial]];
    const at = (place) => {
      const { value, error, futures } = this.pooled[place];
      return { value: value[trial], error: error[trial], futures: source === "surface" ? data.futuresOnSurface : futures[trial] };
    };
    return { settings: settingsOf(trial), source, at };
  }

  // Where the settings are a trial's, giving it saves working out their features again.
  onSurface(settings, trial) {
    const features = new Map();
    const at = (place) => {
      const { measure } = data.places[place];
      const basis = bases.get(measure);
      if (!basis) return { value: NaN, error: NaN, futures: 0 };
      if (!features.has(measure)) features.set(measure, trial === undefined ? basis.features(settings) : basis.featuresOfTrial(trial));
      return { ...largest(measure, surfacesOf(place, this.pooled[place]), features.get(measure)), futures: data.futuresOnSurface };
    };
    return { settings, source: "surface", at };
  }

  // A trial as a candidate: on the surface if there is one, and otherwise as it was stored.
  candidate(trial) {
    return data.surface ? this.onSurface(settingsOf(trial), trial) : this.trial(trial);
  }

  // A column's figure in the worst of its places. It counts as worse by so many errors.
  cell(point, column, doubt = point.source === "fresh" ? 0 : data.columns[column].errors) {
    const { places } = data.columns[column];
    if (!column || this.unjudged[column]) return { ...point.at(places.at(-1)), margin: Infinity, met: true, place: places.at(-1) };
    let worst;
    for (const place of places) {
      const figure = point.at(place);
      const inside = (side, bound) =>
        bound === null ? Infinity : (side * (figure.value - bound) - doubt * (figure.error || 0)) / Math.max(Math.abs(bound), SMALLEST_SCALE);
      const { at_least, at_most } = this.bounds[column];
      const margin = Number.isNaN(figure.value) ? -Infinity : Math.min(inside(1, at_least), inside(-1, at_most));
      if (!worst || margin < worst.margin) worst = { ...figure, margin, met: margin >= -ROUNDING, place };
    }
    return worst;
  }

  read(point, doubt) {
    const cells = data.columns.map((_, column) => this.cell(point, column, doubt));
    return { ...point, cells, met: cells.every((cell) => cell.met) };
  }

  // The first with the most gain among those that meet the constraints, or come nearest. A point
  // is dropped as soon as it is known to lose.
  bestOf(points) {
    let leader = null;
    for (const point of points) {
      const target = data.sign * this.cell(point, 0).value;
      const gain = Number.isNaN(target) ? -Infinity : target;
      const loses = (violation) => leader && (violation > leader.violation || (violation === leader.violation && gain <= leader.gain));
      let violation = 0;
      for (let column = 1; column < data.columns.length && !loses(violation); column++) {
        const { margin, met } = this.cell(point, column);
        if (!met) violation = Math.max(violation, -margin);
      }
      if (!loses(violation)) leader = { point, gain, violation };
    }
    return leader.point;
  }

  best() {
    if (!this.changed) return this.read(this.trial(data.chosen));
    const starts = data.surface?.starts ?? arrays[data.candidates];
    let leader = this.bestOf(Array.from(starts, (trial) => this.candidate(trial)));
    if (!data.surface) return this.read(leader);
    for (const moves of data.surface.moves) {
      const moved = (move) => data.ranges.map(([low, high], at) =>
        Number(Math.min(Math.max(leader.settings[at] + move[at] * data.surface.steps[at], low), high).toFixed(10)));
      leader = this.bestOf([leader, ...moves.map((move) => this.onSurface(moved(move)))]);
    }
    const best = this.read(leader);
    const checked = this.read(this.candidate(data.chosen));
    const gain = data.sign * (best.cells[0].value - checked.cells[0].value);
    return checked.met && gain <= best.cells[0].error ? checked : best;
  }

  // At the settings; without a surface, at the nearest that were tried.
  asked(settings) {
    if (data.surface) return this.read(this.onSurface(settings));
    let nearest = null;
    for (const trial of arrays[data.browsed]) {
      const own = settingsOf(trial);
      const distance = sum(data.ranges.map(([low, high], at) => ((own[at] - settings[at]) / (high - low || 1)) ** 2));
      if (!nearest || distance < nearest.distance) nearest = { trial, distance };
    }
    return this.read(this.trial(nearest.trial));
  }
}

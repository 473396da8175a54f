// Procedures side by side under some choices, as comparison.py has them for the weighted set.
const CELLS = Kit.data.cells;
const RULES = new Map(Kit.data.rules.map((rule) => [rule.name, rule]));
const Z_95 = Kit.data.z;

const keyOf = ({ key }) => [key.statistic, key.species, key.period];
const cellOf = (aim) => CELLS.find(({ key }) => Object.keys(key).every((part) => key[part] === aim[part]));

class Comparison {
  // `view` is that of statistics.js, under the same choices.
  constructor(view, choices) {
    const { columns, leading } = Kit.data.periods[choices.period];
    this.view = view;
    this.choices = choices;
    this.procedures = choices.procedures;
    this.contenders = this.procedures.filter((name) => this.rule(name).judged);
    this.objectives = choices.objectives.map((aim) => ({ ...aim, cell: cellOf(aim) }));
    this.leading = leading.map((at) => CELLS[at]);
    this.catch = this.leading[0];
    this.columns = columns.map((at) => CELLS[at]).filter((cell) => this.has(cell));
  }

  rule = (name) => RULES.get(name);
  title = (name) => this.rule(name).title;
  name = (name) => ({ text: this.title(name), look: this.rule(name).look, pick: name });
  has = (cell) => this.view.has(keyOf(cell));
  figure = (name, cell) => this.view.figure(keyOf(cell), name) ?? { value: NaN, error: NaN };
  value = (name, cell) => this.figure(name, cell).value;
  nextTac = (name) => this.view.nextTac(name).value;
  ranks = (cell, among) => this.view.ranks(keyOf(cell), among);
  fishes = (name) => this.value(name, CELLS[Kit.data.whole_catch]) > 0;

  text(name, cell) {
    const { value, error, approximate } = this.figure(name, cell);
    const [text, plusMinus] = written(cell, value, error, this.view.futures);
    return [approximate ? `≈${text}` : text, plusMinus];
  }

  verdicts(name) {
    return this.view.verdicts(name).map((row) => {
      const aim = this.objectives[row.objective];
      const unseen = unseenBound(aim.cell, row.value, this.view.futures) ?? -Infinity;
      return { ...row, aim, close: row.close || unseen > (aim.at_most ?? Infinity) };
    });
  }
}

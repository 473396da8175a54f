// Figures and lists in words, as `Statistic.format`, `Objective.bounds` and `listing` have them.
// A cell is one of `Kit.data.cells`, which wording.py describes.
const NUDGE = 1 + 1e-9;

function fixed(value, digits) {
  const text = (value * NUDGE).toFixed(digits);
  return Number(text) ? text : text.replace("-", "");
}

const short = (value, digits = 6) => String(Number(value.toPrecision(digits)));
const share = (part) => `${short(100 * part * NUDGE, 3)}%`;
const scaleOf = (cell) => (cell.percentage ? 100 : 1);
const signOf = (cell) => (cell.percentage ? "%" : "");
const unique = (items) => [...new Set(items)];
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

function unseenBound(cell, value, futures) {
  if (!(cell.risk && value < Kit.data.unseen)) return null;
  return Math.ceil(1000 * (value + 1 - 0.05 ** (1 / futures)) - 1e-6) / 1000;
}

// [figure, error]
function written(cell, value, error = NaN, futures = 0) {
  const bound = futures && unseenBound(cell, value, futures);
  if (bound) return [`under\u00a0${fixed(100 * bound, 1)}%`, ""];
  if (!Number.isFinite(value)) return [cell.missing, ""];
  const digits = value !== 0 && Math.abs(value) < 1 ? cell.digits_under_one : cell.digits;
  const plusMinus = Number.isFinite(error) ? `±${fixed(scaleOf(cell) * error, digits || 1)}` : "";
  return [fixed(scaleOf(cell) * value, digits) + signOf(cell), plusMinus];
}

function bounds({ cell, at_least, at_most }) {
  const sides = [["at least", at_least], ["at most", at_most]].filter(([, bound]) => bound != null);
  return sides.map(([side, bound]) => `${side} ${short(scaleOf(cell) * bound)}${signOf(cell)}`).join(" and ");
}

function listing(items, most = 4) {
  const shown = items.length <= most ? items : [...items.slice(0, most - 1), `${items.length - most + 1} others`];
  return [shown.slice(0, -1).join(", "), shown.at(-1)].filter(Boolean).join(" and ");
}

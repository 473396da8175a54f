// An object as TOML. Any text may be a key or a value. What is null or undefined is left out, an
// object or a Map is a table, and a list of objects is an array of tables.
const isTable = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isTableList = (value) => Array.isArray(value) && value.length > 0 && value.every(isTable);
const entriesOf = (table) => (table instanceof Map ? [...table] : Object.entries(table)).filter(([, value]) => value != null);

// JSON's escapes are all TOML's too, but TOML also forbids a bare DEL.
const tomlString = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
const tomlKey = (key) => (/^[A-Za-z0-9_-]+$/.test(key) ? key : tomlString(key));

function tomlValue(value) {
  if (typeof value === "string") return tomlString(value);
  if (Array.isArray(value)) return `[${value.map(tomlValue).join(", ")}]`;
  if (isTable(value)) return `{ ${entriesOf(value).map(tomlPair).join(", ")} }`;
  if (typeof value === "boolean") return String(value);
  if (!Number.isFinite(value)) throw new RangeError(`${value} cannot be saved`);
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
}

const tomlPair = ([key, value]) => `${tomlKey(key)} = ${tomlValue(value)}`;

function tomlLines(table, path) {
  const entries = entriesOf(table);
  const lines = entries.filter(([, value]) => !isTable(value) && !isTableList(value)).map(tomlPair);
  for (const [key, value] of entries) {
    const inner = [...path, tomlKey(key)];
    if (isTable(value)) lines.push("", `[${inner.join(".")}]`, ...tomlLines(value, inner));
    if (isTableList(value)) for (const each of value) lines.push("", `[[${inner.join(".")}]]`, ...tomlLines(each, inner));
  }
  return lines;
}

const toml = (table) => `${tomlLines(table, []).join("\n").trimStart()}\n`;

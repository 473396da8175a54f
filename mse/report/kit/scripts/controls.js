// The controls of controls.py, and the notice that a changed page shows, with Reset and Save.
//
//   controls.values()          {name: number, null, boolean or string}. Numbers are exact until moved.
//   controls.changed()         the names whose values are not those that the page opened with
//   controls.listen(update)    calls update(values, name) after each change; after Reset, name is null
//   controls.set(name, value)  moves a control without calling the listeners
//   controls.refuse(reason)    within update: says why the values cannot be used, and bars Save
//   controls.saveAs(file, choices)  offers Save, which downloads choices(values) as TOML
//   controls.reset(), controls.save()   as any <button data-action="reset"> or "save" does
//
// A number that is missing or out of range is marked, and the last good one stays in force.
const inputs = new Map([...document.querySelectorAll("[data-control]")].map((input) => [input.name, input]));
const changedNotice = document.querySelector(".changed");
const listeners = [];
let refusal = "";
let saving = null;

function valueOf(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.dataset.values) return JSON.parse(input.dataset.values)[input.value];
  if (input.type !== "number") return input.value;
  return input.value === "" ? null : input.valueAsNumber;
}

const opening = new Map([...inputs].map(([name, input]) => [name, input.dataset.exact ? Number(input.dataset.exact) : valueOf(input)]));
const current = new Map(opening);
const shortened = (value) => (typeof value === "number" ? Number(value.toPrecision(6)) : (value ?? ""));

// Show a control's value in what goes with it: a box's slider, or the figure beside notches.
function echo(input) {
  const value = current.get(input.name);
  const slider = input.closest(".control")?.querySelector("[type=range]");
  if (slider === input) {
    input.nextElementSibling.value = shortened(value);
    input.setAttribute("aria-valuetext", shortened(value));
  } else if (slider) slider.value = value;
}

function faultOf({ validity, min, max }) {
  if (validity.badInput || validity.valueMissing) return "Give a number.";
  if (validity.rangeUnderflow) return `The least is ${Number(min)}.`;
  return validity.rangeOverflow ? `The most is ${Number(max)}.` : "";
}

function markFault(input, fault) {
  input.setAttribute("aria-invalid", Boolean(fault));
  const said = input.closest(".control")?.querySelector(".fault");
  if (said) said.textContent = fault && `${fault} The page still uses ${current.get(input.name) ?? "none"}.`;
}

function showNotice() {
  const changed = controls.changed();
  for (const [name, input] of inputs) input.closest(".control")?.classList.toggle("moved", changed.includes(name));
  changedNotice.hidden = !changed.length && !refusal;
  changedNotice.firstChild.textContent = refusal || "Changed: these are not the choices that this page was written with.";
  for (const button of document.querySelectorAll("[data-action=save]")) {
    button.hidden = !saving;
    button.disabled = Boolean(refusal);
  }
}

function announce(name) {
  refusal = "";
  for (const update of listeners) update(controls.values(), name);
  showNotice();
}

const controls = {
  values: () => Object.fromEntries(current),
  changed: () => [...current.keys()].filter((name) => current.get(name) !== opening.get(name)),
  listen: (update) => void listeners.push(update),
  set(name, value) {
    const input = inputs.get(name);
    current.set(name, value);
    if (input.type === "checkbox") input.checked = value;
    else if (input.dataset.values) input.value = JSON.parse(input.dataset.values).indexOf(value);
    else input.value = shortened(value);
    echo(input);
    markFault(input, "");
    if (input.form === switchForm && switchForm) showViews();
    showNotice();
  },
  refuse(reason) {
    refusal = reason;
    showNotice();
  },
  reset() {
    for (const [name, input] of inputs) {
      const faulty = input.getAttribute("aria-invalid") === "true";
      if (faulty || current.get(name) !== opening.get(name)) controls.set(name, opening.get(name));
    }
    announce(null);
  },
  saveAs(file, choices) {
    saving = { file, choices };
    showNotice();
  },
  save() {
    const text = new Blob([toml(saving.choices(controls.values()))], { type: "application/toml" });
    const link = element("a", { href: URL.createObjectURL(text), download: saving.file });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  },
};

function onControl({ target }) {
  const input = target.type === "range" ? target.closest(".control")?.querySelector("[data-control]") : target;
  if (!input?.matches("[data-control]")) return;
  if (input !== target) input.value = target.value;
  const fault = faultOf(input);
  markFault(input, fault);
  if (fault || valueOf(input) === current.get(input.name)) return;
  current.set(input.name, valueOf(input));
  echo(input);
  announce(input.name);
}

// A list is heard on "change", by when a switch has put its views in place.
document.addEventListener("input", (event) => event.target.tagName !== "SELECT" && onControl(event));
document.addEventListener("change", (event) => event.target.tagName === "SELECT" && onControl(event));
document.addEventListener("click", (event) => {
  const action = event.target.closest("button[data-action]")?.dataset.action;
  if (action === "reset" || action === "save") controls[action]();
});
document.querySelectorAll("fieldset.controls").forEach((each) => (each.disabled = false));

// Picking out one procedure everywhere, and hiding some. A key is the `pick` of a layer, a panel or
// an entry. Any <button data-pick=key> picks it out or lets it go, and so does Escape.
// `document` gets the event "picked" after each change.
let picked = null;
let shownKeys = null;
const pickNotice = document.querySelector(".picked-out");

const isShown = (key) => !key || shownKeys === null || shownKeys.has(key);
const isFaded = (key) => Boolean(key) && picked !== null && key !== picked;

// Each button's row, panel or place in a legend follows it.
function markPicks() {
  for (const button of document.querySelectorAll("button[data-pick]")) {
    const key = button.dataset.pick;
    button.setAttribute("aria-pressed", key === picked);
    const owner = button.closest("tbody tr, .panel, li");
    if (!owner || button.closest("td")) continue;
    owner.classList.toggle("picked", key === picked);
    owner.classList.toggle("faded", isFaded(key));
    owner.hidden = !isShown(key);
  }
}

function pick(key) {
  picked = key;
  markPicks();
  const button = document.querySelector("button[data-pick][aria-pressed=true]");
  pickNotice.hidden = key === null;
  pickNotice.firstChild.textContent = key === null ? "" : `Picked out: ${button?.textContent ?? key}`;
  drawSeen();
  document.dispatchEvent(new Event("picked"));
}

const togglePick = (key) => pick(key === picked ? null : key);

function showOnly(keys) {
  const before = JSON.stringify(shownKeys && [...shownKeys]);
  shownKeys = keys && new Set(keys);
  if (JSON.stringify(shownKeys && [...shownKeys]) === before) return;
  document.querySelectorAll("mse-chart").forEach((chart) => chart.build());
  if (isShown(picked)) markPicks();
  else pick(null);
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-pick]");
  if (button) togglePick(button.dataset.pick);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && picked !== null) pick(null);
});
pickNotice.lastChild.addEventListener("click", () => pick(null));

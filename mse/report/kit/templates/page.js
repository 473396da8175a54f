// Each switched part keeps its other views in templates, which cost nothing until they are shown.
const form = document.querySelector(".switches");
const keyOf = (element) => JSON.stringify(JSON.parse(element.dataset.view));
const parts = [...document.querySelectorAll(".switched")].map((part) => {
  const shown = part.querySelector(":scope > div");
  const views = new Map([...part.children].map((view) => [keyOf(view), view.innerHTML]));
  return { shown, views, names: JSON.parse(part.dataset.switches) };
});

function show() {
  const chosen = new FormData(form);
  for (const { shown, views, names } of parts) {
    const key = JSON.stringify(names.map((name) => chosen.get(name) ?? JSON.parse(shown.dataset.view)[names.indexOf(name)]));
    if (key === keyOf(shown)) continue;
    const open = [...shown.querySelectorAll("details")].map((each) => each.open);
    shown.innerHTML = views.get(key) ?? "<p>There is nothing to show for this choice.</p>";
    shown.dataset.view = key;
    shown.querySelectorAll("details").forEach((each, at) => (each.open = open[at] ?? false));
  }
}
form?.addEventListener("change", show);
addEventListener("beforeprint", () => {
  document.querySelectorAll("details.printed").forEach((each) => (each.open = true));
});

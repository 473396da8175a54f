// Each switched part keeps its other views in templates, which cost nothing until they are shown.
const switchForm = document.querySelector(".switches");
const viewKey = (view) => JSON.stringify(JSON.parse(view.dataset.view));
const switchedParts = [...document.querySelectorAll(".switched")].map((part) => {
  const shown = part.querySelector(":scope > div");
  const views = new Map([...part.children].map((view) => [viewKey(view), view.content ?? view.cloneNode(true)]));
  return { shown, views, names: JSON.parse(part.dataset.switches) };
});

function showViews() {
  const chosen = new FormData(switchForm);
  for (const { shown, views, names } of switchedParts) {
    const key = JSON.stringify(names.map((name, at) => chosen.get(name) ?? JSON.parse(shown.dataset.view)[at]));
    if (key === viewKey(shown)) continue;
    const open = [...shown.querySelectorAll("details")].map((each) => each.open);
    const view = views.get(key)?.cloneNode(true).childNodes ?? [element("p", {}, "There is nothing to show for this choice.")];
    shown.replaceChildren(...view);
    shown.dataset.view = key;
    shown.querySelectorAll("details").forEach((each, at) => (each.open = open[at] ?? false));
  }
  markPicks();
  document.dispatchEvent(new Event("switched"));
  drawSeen();
}
switchForm?.addEventListener("change", showViews);

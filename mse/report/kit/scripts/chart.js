// <mse-chart>: a chart's legend and panels, from a description like that of charts.py.
//
//   Kit.draw("trade_off", {large: true, panels: [{title: "Risk", x_label: "%", y_range: [null, null],
//     layers: [{kind: "Points", x: [1], y: [2], colour: "#0072b2", label: "A", pick: "a"}]}]})
//
// The keys are the Python fields, with the same defaults, and a layer's `kind` is its class. None
// is null, and null or NaN breaks a line. The figure is named by the stem of its files, or given as
// an element; Python must have put it on the page. Its title and caption change only if given.

function panelClasses({ large, wide, shared }, count) {
  const classes = {
    panels: true,
    large,
    broad: wide || (large && count % 3 > 0),
    shared: shared && !large && count > 2,
    few: [1, 2, 3, 5, 6, 9].includes(count),
  };
  return Object.keys(classes).filter((name) => classes[name]).join(" ");
}

// `together` are the panels whose values its axes must hold.
function panelElement(panel, together) {
  const plot = element("mse-plot", { role: "img", "aria-label": `${panel.title} ${panel.y_label}`.trim() });
  plot.panel = panel;
  plot.ranges = () => ({ x: rangeOf(together, "x"), y: rangeOf(together, "y") });
  return element("div", { class: "panel" },
    element("h4", {}, named(panel.title, panel.look, panel.pick)),
    element("div", { class: "up" }, words(panel.y_label)),
    plot,
    element("div", { class: "across" }, words(panel.x_label)));
}

class Chart extends HTMLElement {
  connectedCallback() {
    this.description ??= completeChart(storedChart(Number(this.dataset.stored)));
    this.build();
  }

  build() {
    const chart = this.description;
    const shownOf = (parts) => parts.filter((part) => isShown(part.pick));
    const panels = shownOf(chart.panels).map((panel) => ({ ...panel, layers: shownOf(panel.layers) }));
    const boxes = panels.map((panel) => panelElement(panel, chart.shared ? panels : [panel]));
    // A key to all the panels may be carried by one that is hidden.
    const keyed = chart.panels.map((panel) => ({ layers: shownOf(panel.layers) }));
    this.replaceChildren(legendOf(keyed), element("div", { class: panelClasses(chart, panels.length) }, ...boxes));
  }
}
customElements.define("mse-chart", Chart);

function figureNamed(name) {
  return name instanceof Element ? name : document.querySelector(`figure[data-name="${CSS.escape(name)}"]`);
}

const chartNamed = (name) => structuredClone(figureNamed(name)?.querySelector("mse-chart").description);

function draw(name, chart) {
  const figure = figureNamed(name);
  const drawn = figure.querySelector("mse-chart");
  drawn.description = completeChart(chart);
  drawn.build();
  if (chart.title) figure.querySelector("h3").replaceChildren(words(chart.title));
  if (chart.caption !== undefined) {
    figure.querySelector("figcaption")?.remove();
    if (chart.caption) figure.append(element("figcaption", {}, words(chart.caption)));
  }
  markPicks();
  drawSeen();
}

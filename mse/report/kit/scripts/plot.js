// <mse-plot>: one panel's axes and marks. It is drawn only when it comes on the screen, so that
// a page may hold hundreds.
const UNSEEN_SIZE = [480, 240]; // of a plot that shows only on paper

const sight = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && entry.target.isConnected && entry.target.draw()),
);
const resizing = new ResizeObserver(() => drawSeen());

class Plot extends HTMLElement {
  // `panel` is its description, and `ranges()` gives those of its axes.
  connectedCallback() {
    sight.observe(this);
  }

  disconnectedCallback() {
    sight.unobserve(this);
    resizing.unobserve(this);
    this.drawing?.dispose();
    this.drawing = this.drawnAs = null;
  }

  // Nothing is done if it is already as it should be.
  draw() {
    const [width, height] = this.clientWidth ? [this.clientWidth, this.clientHeight] : UNSEEN_SIZE;
    const { layers } = this.panel;
    const state = JSON.stringify([width, height, layers.some((layer) => layer.pick) && picked]);
    if (state === this.drawnAs) return;
    this.drawnAs = state;
    const frame = frameOf(this.panel, this.ranges(), width, height);
    Object.assign(this, { frame, targets: null });
    this.drawing?.dispose();
    this.drawing = echarts.init(this, null, { renderer: "svg", width, height });
    this.drawing.setOption({
      animation: false,
      textStyle: { fontFamily: getComputedStyle(this).fontFamily.replaceAll('"', "") },
      grid: frame.grid,
      xAxis: axisOption(frame.ranges.x, frame.xTicks),
      yAxis: axisOption(frame.ranges.y, frame.yTicks),
      series: seriesOf(layers, frame),
    });
    this.querySelector("svg").setAttribute("viewBox", `0 0 ${width} ${height}`);
    resizing.observe(this);
  }
}
customElements.define("mse-plot", Plot);

const unfoldedPlots = () => [...document.querySelectorAll("mse-plot")].filter((plot) => !plot.closest("details:not([open])"));

// Bring the plots on the screen up to date at once. The others follow when they are seen.
function drawSeen() {
  if (document.body.classList.contains("printing")) return;
  for (const plot of unfoldedPlots().filter(isOnScreen)) plot.draw();
}

function isOnScreen(plot) {
  const box = plot.getBoundingClientRect();
  return box.width > 0 && box.bottom > 0 && box.top < innerHeight;
}

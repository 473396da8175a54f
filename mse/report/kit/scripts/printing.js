// Before printing, the page takes the paper's width and every plot that will print is drawn to it.
// A page's own script may get ready first, on the event "printing" of `document`.
let openedToPrint = [];

addEventListener("beforeprint", () => {
  openedToPrint = [...document.querySelectorAll("details.printed:not([open])")];
  openedToPrint.forEach((each) => (each.open = true));
  document.body.classList.add("printing");
  document.dispatchEvent(new Event("printing"));
  for (const plot of unfoldedPlots()) if (!plot.closest(".unprinted")) plot.draw();
});
addEventListener("afterprint", () => {
  openedToPrint.forEach((each) => (each.open = false));
  document.body.classList.remove("printing");
  drawSeen();
});

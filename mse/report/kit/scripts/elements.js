// Making DOM. Nothing here parses HTML, so a user's text stays text.

// element("td", {class: "met"}, "text", child). An attribute that is null is left out.
function element(tag, attributes = {}, ...children) {
  const drawn = tag === "svg" || tag === "path";
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Text as a node, with `code`, the subscript of B_MSY, and places to break a long name.
function words(text) {
  const made = document.createDocumentFragment();
  const parts = String(text).split(/`([^`]+)`/).map(plainWords);
  made.append(...parts.map((part, at) => (at % 2 ? element("code", {}, part) : part)));
  return made;
}

function plainWords(text) {
  const made = document.createDocumentFragment();
  text.split(/\b([BF])_MSY\b/).forEach((part, at) => {
    part.split(/(\d{4}–\d{4})/).forEach((run, years) => {
      const pieces = run.split(/(?<=\w[,._[])(?=[a-zA-Zα-ω]\w)/);
      if (years % 2) made.append(element("span", { class: "whole" }, run));
      else made.append(...pieces.flatMap((piece, place) => (place ? [element("wbr"), piece] : [piece])));
    });
    if (at % 2) made.append(element("sub", {}, "MSY"));
  });
  return made;
}

// The marker of a look: {colour, marker}.
function marker(look) {
  const outline = element("path", { d: stored.shapes[look.marker ?? "o"], fill: look.colour });
  return element("svg", { class: "marker", viewBox: "-7 -7 14 14" }, outline);
}

// A name after its marker. With a key it is a button that picks it out.
function named(text, look, key) {
  const attributes = { class: look ? "named" : null, "data-pick": key || null };
  return element(key ? "button" : "span", attributes, look ? marker(look) : "", words(text));
}

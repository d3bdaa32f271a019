// Making and updating elements. Strings only ever become text nodes, so ids and fault texts stay text.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace the children, unless they are the same: that keeps a selection, and a screen reader quiet. */
export function show(target, ...children) {
  const node = typeof target === "string" ? byId(target) : target;
  const next = filled(node.cloneNode(false), {}, children);
  if (next.isEqualNode(node)) return;
  const focused = [...node.querySelectorAll("button")].indexOf(document.activeElement);
  node.replaceChildren(...next.childNodes);
  node.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
}

/** Fill a description list from {name: fact}. */
export function showFacts(target, facts) {
  show(target, ...Object.entries(facts).map(([name, fact]) => html("div", {}, html("dt", {}, name), html("dd", {}, fact))));
}

/** Show the text, or hide the element if there is none. */
export function flag(id, text) {
  byId(id).hidden = !text;
  show(id, text || "");
}

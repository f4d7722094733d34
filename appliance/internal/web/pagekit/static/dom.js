// Building elements. A string given to these functions is always text, never markup.

/** Returns the first element that matches a selector. */
export const $ = (selector, root = document) => root.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((c) => c != null && c !== false);

// A link made from data must not be able to run script.
function safeURL(url) {
  try {
    return /^(https?|blob|mailto):$/.test(new URL(url, location.href).protocol);
  } catch {
    return false;
  }
}

function build(node, args) {
  const properties = args[0]?.constructor === Object ? args.shift() : {};
  node.append(...present(args)); // first, so that a select has the option that value names
  for (const [name, value] of Object.entries(properties)) {
    if (value == null || (value === false && !name.startsWith("aria-"))) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach(([k, v]) => node.style.setProperty(k, v));
    else if (name === "value" && /^(SELECT|TEXTAREA)$/.test(node.tagName)) node.value = value;
    else if (/^(href|src|action)$/.test(name) && !safeURL(value)) continue;
    else node.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
  return node;
}

/**
 * Makes an element: el("a", {href, class: "button", onclick, style: {width: "3em"}}, "text", child).
 * The attributes may be left out. Children may be arrays; null and false are skipped.
 */
export const el = (tag, ...args) => build(document.createElement(tag), args);

/** Is like el, for SVG. */
export const svg = (tag, ...args) => build(document.createElementNS("http://www.w3.org/2000/svg", tag), args);

const nodes = (children) => present(children).map((c) => (c instanceof Node ? c : document.createTextNode(c)));
const focusable = "a[href], button, input, select, textarea, summary, [tabindex]";

/**
 * Replaces the children of parent, unless they already look the same. The keyboard
 * focus stays on the control in the same place.
 */
export function fill(parent, ...children) {
  const next = nodes(children);
  const old = parent.childNodes;
  if (old.length === next.length && next.every((node, i) => node.isEqualNode(old[i]))) return;
  const focused = [...parent.querySelectorAll(focusable)].indexOf(document.activeElement);
  parent.replaceChildren(...next);
  if (focused >= 0) parent.querySelectorAll(focusable)[focused]?.focus({ preventScroll: true });
}

/**
 * Is like fill, but edits the elements in place, so that hover, selection and
 * transitions survive. It is for text and links: listeners are not carried over.
 */
export function patch(parent, ...children) {
  const next = nodes(children);
  next.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (node instanceof Element) patchElement(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
  while (parent.childNodes.length > next.length) parent.lastChild.remove();
}

function patchElement(old, node) {
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = node.style.cssText;
    else old.setAttribute(name, value);
  }
  patch(old, ...node.childNodes);
}

// Turns events into elements. Nothing from a script is ever parsed as this page's markup.
import { download } from "./star.js";

const MAX_TEXT = 64 << 10;
const MIME = /^(application|audio|font|haptics|image|message|model|multipart|text|video)\//; // the rest are domains

const make = (tag, properties, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};

const textOf = ({ data }) => (typeof data === "string" ? data : new TextDecoder().decode(data));
const paragraph = (text) => make("p", { className: text.length > 140 ? "text long" : "text" }, text.slice(0, MAX_TEXT));

function link(address) {
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) return paragraph(address);
  const url = new URL(address);
  return make("a", { className: "link", href: url.href, target: "_blank", rel: "noopener noreferrer" },
    make("b", {}, url.host), make("span", {}, url.href));
}

function media(tag, event) {
  const src = event.url ?? URL.createObjectURL(new Blob([event.data], { type: event.type }));
  const node = make(tag, tag === "img" ? { alt: "A picture from the programme" } : { controls: true, preload: "auto", playsInline: true });
  const ready = new Promise((resolve) => {
    for (const name of ["load", "canplaythrough", "error"]) node.addEventListener(name, resolve, { once: true });
    setTimeout(resolve, 10000); // phones load no media before it is played
  });
  node.src = src;
  return { node, ready };
}

// HTML goes in a frame with every permission withheld: no script, no forms, no origin.
function frame(html) {
  const node = make("iframe", { title: "From the programme" });
  node.setAttribute("sandbox", "");
  node.srcdoc = html;
  return node;
}

function fetchedText(url) {
  const node = make("div", {}, link(url)); // stays if the server does not admit browsers
  const ready = download(url, MAX_TEXT).then(async ({ blob }) => node.replaceChildren(paragraph(await blob.text())), () => {});
  return { node, ready };
}

/** Reports whether an event is for a screen, and not for a pin or a serial port. */
export const visible = ({ type }) => !/^[^/]*\/(serial|gpio)$/.test(type) || MIME.test(type);

/** Gives {node, ready}: an event's element, and a promise that its content has loaded. */
export function render(event) {
  const major = event.type.split("/")[0];
  const tag = { __proto__: null, image: "img", audio: "audio", video: "video" }[major];
  if (tag) return media(tag, event);
  if (event.url) return event.type === "text/plain" ? fetchedText(event.url) : { node: link(event.url) };
  if (event.type === "text/html") return { node: frame(textOf(event)) };
  if (event.type === "text/uri-list") return { node: link(textOf(event).trim().split(/\s+/)[0]) };
  if (major === "text") return { node: paragraph(textOf(event)) };
  return { node: make("p", { className: "muted" }, `An event of type ${event.type}, which this page cannot show.`) };
}

/** Stops an element's sound and frees its data. */
export function discard(node) {
  node.pause?.();
  if (node.src?.startsWith("blob:")) URL.revokeObjectURL(node.src);
}

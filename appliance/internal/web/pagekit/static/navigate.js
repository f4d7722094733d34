// Changing the page without a reload, so that the residents go on undisturbed.
import { $ } from "./dom.js";
import { currentPage, setPage } from "./visit.js";
import { toast } from "./widgets.js";

const root = document.documentElement;
const kept = new Map(); // by name: the pages that were left, each {page, content, style, search, scroll}
let shown = { path: location.pathname, search: location.search, style: $("#kit-style") };

const isPage = (url) => url.origin === location.origin && /^\/(ui\/[^/]+\/?)?$/.test(url.pathname);

// Unlike DOMParser, XMLHttpRequest parses HTML without a Trusted Types policy. It runs no script.
function load(url) {
  return new Promise((resolve) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "document", timeout: 10000 });
    request.onloadend = () => resolve(request.response);
    request.open("GET", url);
    request.send();
  });
}

// The style sheet is loaded but not yet applied.
function loadStyle(link) {
  if (!link) return null;
  const style = Object.assign(document.createElement("link"), { rel: "stylesheet", href: link.getAttribute("href"), media: "not all" });
  return new Promise((resolve) => {
    style.onload = style.onerror = () => resolve(style);
    document.head.append(style);
  });
}

function leave() {
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
  currentPage().dispatchEvent(new Event("leave"));
  if (shown.style) shown.style.media = "not all";
  kept.set(document.body.dataset.page, { ...shown, page: currentPage(), content: $("#kit-page"), scroll: scrollY });
}

function enter(fetched, next) {
  document.title = fetched.title;
  for (const part of [".brand", ".rail nav", "main > h1"]) $(part).replaceChildren(...$(part, fetched).childNodes);
  for (const name of ["data-page", "data-script", "data-guarded"]) {
    if (fetched.body.hasAttribute(name)) document.body.setAttribute(name, fetched.body.getAttribute(name));
    else document.body.removeAttribute(name);
  }
  if (next.style) next.style.media = "all";
  $("#kit-page").replaceWith(next.content);
  setPage(next.page);
  shown = { path: location.pathname, search: location.search, style: next.style };
  $("main").focus({ preventScroll: true });
}

// followed is true for a link, and false for Back and Forward, which have changed the address already.
async function go(url, followed, start, superseded) {
  const fetched = await load(url);
  if (superseded()) return;
  if (!fetched && followed) {
    toast("There was no answer, so that page cannot be opened. Check the network and try again.", "bad");
    return;
  }
  const name = fetched?.body.dataset.page;
  const here = name === document.body.dataset.page;
  const before = here ? shown : kept.get(name);
  // After an update the scripts in hand are stale, and a script reads its query only once.
  if (fetched?.body.dataset.stay !== document.body.dataset.stay || (before && before.search !== url.search)) {
    if (followed) location.assign(url);
    else location.reload();
    return;
  }
  const fresh = before ? null : { page: new EventTarget(), content: $("#kit-page", fetched), style: await loadStyle($("#kit-style", fetched)) };
  if (superseded()) return fresh?.style?.remove();
  if (followed && url.href !== location.href) history.pushState(null, "", url);
  leave();
  const next = fresh ?? kept.get(name);
  enter(fetched, next);
  scrollTo(0, followed ? 0 : (next.scroll ?? 0));
  const started = start();
  next.page.dispatchEvent(new Event("shown"));
  await started;
}

/** Takes over links, Back and Forward. started is the first page's start; start begins each later one. */
export function stay(started, start) {
  // One at a time: a page's script must begin while its own elements are in the document.
  let queue = started.catch(() => {});
  let latest = 0;
  const visit = (url, followed) => {
    const turn = ++latest;
    const superseded = () => turn !== latest;
    delete root.dataset.ready;
    queue = queue
      .then(() => superseded() || go(url, followed, start, superseded))
      .catch(console.error)
      .then(() => superseded() || (root.dataset.ready = ""));
  };
  document.addEventListener("click", (event) => {
    const link = event.target.closest?.("a[href]");
    const plain = !(event.defaultPrevented || event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
    if (!link || !plain || link.target || link.hasAttribute("download")) return;
    const url = new URL(link.getAttribute("href"), location.href);
    if (!isPage(url) || (url.hash && url.pathname === location.pathname)) return;
    event.preventDefault();
    if (location.pathname === shown.path) shown.search = location.search; // a page may rewrite its own query
    visit(url, true);
  });
  addEventListener("popstate", () => {
    const moved = location.pathname !== shown.path || location.search !== shown.search;
    if (moved || !("ready" in root.dataset)) visit(new URL(location.href), false);
  });
}

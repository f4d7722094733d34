// Small pieces of a page. A kind is "ok", "warn", "bad", "info" or "".
import { $, el } from "./dom.js";

/** A lamp with a word beside it. */
export const badge = (kind, text) => el("span", { class: `badge ${kind ?? ""}` }, text);

/** A coloured paragraph. */
export const notice = (kind, ...children) => el("p", { class: `notice ${kind ?? ""}` }, children);

/** What to show in place of nothing: what is missing, then what to do next. */
export const empty = (title, advice, ...more) => el("div", { class: "empty" }, el("b", title), el("span", advice), more);

/** A bar; fraction is from 0 to 1, or null if unknown. */
export const progress = (fraction, label) =>
  el("progress", { max: 1, value: Number.isFinite(fraction) ? fraction.toFixed(3) : null, "aria-label": label });

/** A list of [label, value] pairs. Pairs without a value are left out. */
export const facts = (pairs) =>
  el("dl", { class: "facts" }, pairs.filter((p) => p && p[1] != null && p[1] !== "" && p[1] !== false).map(([label, value]) => [el("dt", label), el("dd", value)]));

/**
 * A table. A heading is text, or {text, class}, whose class ("num", "mono") the column takes.
 * On a phone each row becomes a card.
 */
export function table(headings, rows) {
  const columns = headings.map((h) => (typeof h === "string" ? { text: h } : h));
  return el("div", { class: "table" }, el("table",
    el("thead", el("tr", columns.map((c) => el("th", { scope: "col", class: c.class }, c.text)))),
    el("tbody", rows.map((row) => el("tr", row.map((cell, i) =>
      el("td", { class: columns[i]?.class, "data-label": columns[i]?.text || null }, el("div", {}, cell))))))));
}

/** Shows a message for a few seconds. */
export function toast(message, kind = "ok") {
  const node = notice(kind, message);
  node.onclick = () => node.remove();
  $("#kit-toasts").append(node);
  setTimeout(() => node.remove(), kind === "bad" ? 12000 : 4000);
}

/**
 * Runs task when a button is pressed or a form is sent, one run at a time. It shows the
 * error if task throws, and otherwise done, if given. Returns the element.
 */
export function action(element, task, done) {
  element.addEventListener(element.tagName === "FORM" ? "submit" : "click", async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await task(event);
      if (done) toast(done);
    } catch (error) {
      toast(error.message, "bad");
      if (error.status === undefined && error.name !== "Error") console.error(error);
    } finally {
      element.ariaBusy = null;
    }
  });
  return element;
}

/** Asks before something that cannot be undone. Resolves to true or false. */
export function confirm(question, detail, verb = "Continue") {
  return new Promise((resolve) => {
    const onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
    const dialog = el("dialog", { "aria-label": question, onclose }, el("form", { method: "dialog", class: "stack" },
      el("h2", question), el("p", { class: "muted" }, detail),
      el("div", { class: "row end" }, el("button", { autofocus: true }, "Cancel"), el("button", { value: "yes", class: "danger" }, verb))));
    document.body.append(dialog);
    dialog.showModal();
  });
}

/** Saves text as a file. */
export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Puts text on the clipboard. */
export async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // Over plain HTTP browsers offer only the old way.
  const before = document.activeElement;
  const area = el("textarea", { class: "sr-only", value: text });
  document.body.append(area);
  area.select();
  const copied = document.execCommand("copy");
  area.remove();
  before.focus();
  if (!copied) throw new Error("The browser would not copy. Select the text and copy it yourself.");
}

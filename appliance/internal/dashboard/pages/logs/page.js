import { $, action, api, dateTime, download, el, empty, fill, matches, poll } from "/kit/kit.js";

const kept = 2000;
const mostRows = 500;
const levels = [["DEBUG", "Debug", ""], ["INFO", "Info", ""], ["WARN", "Warning", "warn"], ["ERROR", "Error", "bad"]];
const rank = (entry) => levels.findIndex(([name]) => entry.level.startsWith(name));

let entries = [];
let started = null;

function row(entry) {
  const [, word, tone] = levels[rank(entry)];
  return el("li", el("time", { datetime: entry.time }, dateTime(entry.time)), el("span", { class: `level ${tone}` }, word),
    el("p", entry.message, " ", el("span", entry.details)));
}

function show() {
  const wanted = $("#filter").value.trim();
  const found = entries.filter((e) => rank(e) >= $("#level").value && matches(wanted, `${e.message} ${e.details ?? ""}`));
  $("#count").textContent = found.length > mostRows ? `Latest ${mostRows} of ${found.length}` : "Latest first";
  fill($("#log"), found.length
    ? el("ol", { class: "log" }, found.slice(-mostRows).reverse().map(row))
    : empty("Nothing to show", entries.length ? "No entry matches. Clear the search, or show everything." : "Entries appear here as things happen."));
}

poll(2000, async () => {
  if ($("#pause").ariaPressed === "true") return;
  let page = await api.get(`/api/logs?after=${entries.at(-1)?.number ?? 0}`);
  if (started && page.started !== started) { // the box has restarted, and counts from 1 again
    entries = [];
    page = await api.get("/api/logs");
  }
  entries = [...entries, ...page.entries].slice(-kept);
  if (page.entries.length || page.started !== started) show();
  started = page.started;
});

$("#filter").addEventListener("input", show);
$("#level").addEventListener("change", show);
action($("#pause"), () => ($("#pause").ariaPressed = $("#pause").ariaPressed !== "true"));
action($("#download"), () => download("aerial.log", entries.map((e) => `${e.time} ${e.level} ${e.message} ${e.details ?? ""}\n`).join("")));

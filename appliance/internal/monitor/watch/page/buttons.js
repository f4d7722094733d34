// The buttons that start a watch, on this page and on others. They work by their
// attributes, so they may be patched into place.
import { api, el, toast } from "/kit/kit.js";

/** Watches a station, or with multiplex all that are beside it too. */
export const monitorButton = (id, name, { multiplex = false } = {}) => {
  const verb = multiplex ? "Monitor multiplex" : "Monitor";
  return el("button", { type: "button", class: "small", "data-monitor": id, "data-multiplex": multiplex ? "yes" : null, "aria-label": `${verb}: ${name}` }, verb);
};

/** Makes the buttons inside parent work, and calls then after each press. */
export function handleMonitorButtons(parent, then) {
  parent.addEventListener("click", async ({ target }) => {
    if (!target.dataset.monitor) return;
    try {
      const { stations } = await api.post("/api/watch", { station: target.dataset.monitor, multiplex: "multiplex" in target.dataset });
      toast(stations.length === 1 ? "It is now watched for faults." : `${stations.length} more stations are now watched for faults.`);
      then();
    } catch (error) {
      toast(error.message, "bad");
    }
  });
}

const tones = { good: "ok", bad: "bad", unwatched: "warn" };

/** The [kind, text] of a watch's badge. */
export const healthOf = (watch) =>
  [tones[watch.health], watch.faults.join(", ").replaceAll("_", " ").replace(/\brds\b/, "RDS").replace(/^./, (c) => c.toUpperCase()) || (watch.health === "good" ? "Good" : "Unwatched")];

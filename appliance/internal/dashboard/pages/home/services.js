// What is on now and next.
import { $, badge, duration, el, empty, matches, patch, progress } from "/kit/kit.js";
import { playButton } from "/ui/stations/resident.js";
import { broadcastNow, localTime } from "./dial.js";

const mostRows = 200; // a satellite network lists thousands; the filter finds the rest
const kinds = { tv: "TV", radio: "Radio", data: "Data" };
const hourMinute = (time) => localTime(time).slice(0, 5);

function current(service) {
  const event = service.now;
  if (!event) return el("span", { class: "muted" }, "No programme information");
  const start = Date.parse(event.start);
  const length = event.duration_s * 1000;
  const elapsed = (broadcastNow() ?? NaN) - start;
  const left = (length - elapsed) / 1000;
  // Hours out, the event is from another clock than ours, such as a second recording's.
  const timed = length > 0 && elapsed > -3600e3 && left > -3 * 3600;
  const remaining = left < -5 ? "overrunning" : `${duration(left < 60 ? Math.max(0, Math.ceil(left)) : Math.round(left / 60) * 60)} left`;
  return [
    el("div", { class: "row between" },
      el("b", { title: event.description }, event.name || "Untitled"),
      event.start && el("span", { class: "muted small" },
        length > 0 ? `${hourMinute(start)}–${hourMinute(start + length)}` : `since ${hourMinute(start)}`, timed && ` · ${remaining}`)),
    timed && progress(Math.min(1, Math.max(0, elapsed / length)), `Progress of ${event.name}`),
    service.from_schedule && el("div", { class: "muted small" }, "By the schedule, so less exact"),
    event.name === "[compressed text]" && el("div", { class: "muted small" }, "To read it, put freesat.t1 and freesat.t2 in the data folder, or in files on the card."),
  ];
}

function row(service) {
  const name = service.name || `Service ${service.id}`;
  const verb = service.kind === "tv" ? "Watch" : "Listen";
  return el("li", { class: service.stale ? "stale" : null },
    el("div", { class: "service-name" },
      el("b", name),
      el("div", { class: "muted small" }, [service.key.fm ? "FM" : kinds[service.kind], service.id, service.other_multiplex && "other multiplex"].filter(Boolean).join(" · ")),
      service.scrambled && badge("warn", "Scrambled"),
      service.stale && badge("warn", "Out of date")),
    el("div", { class: "service-now" }, current(service)),
    el("div", { class: "service-next" }, service.next && [
      el("div", { class: "muted small" }, service.next.start ? `Next at ${hourMinute(service.next.start)}` : "Next"),
      el("div", service.next.name || "Untitled"),
    ]),
    service.station && !service.scrambled && playButton(verb, service.station, name));
}

/** Shows the services that match the filter; reception says why there may be none. */
export function showServices(services, reception) {
  const wanted = $("#filter").value.trim();
  $("#filter").hidden = services.length < 8 && !wanted;
  const rank = (s) => (s.other_multiplex ? 2 : 0) + (s.now ? 0 : 1);
  const found = services
    .filter((s) => matches(wanted, s.name, s.id, s.now?.name, s.next?.name))
    .sort((a, b) => rank(a) - rank(b));
  if (!services.length) {
    const waiting = ["locked", "no-time"].includes(reception.condition);
    return patch($("#services"), empty("No services yet", waiting
      ? "The list usually comes within ten seconds of lock. If it does not, this source carries no service information."
      : "They appear here as soon as a broadcast is received. Reception, above, says what to try."));
  }
  patch($("#services"),
    found.length ? el("ul", { class: "services" }, found.slice(0, mostRows).map(row)) : empty("Nothing matches", "Try fewer letters."),
    found.length > mostRows && empty(`${found.length - mostRows} more`, "Type in the box above to find one."));
}

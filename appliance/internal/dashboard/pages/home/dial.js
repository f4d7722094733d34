// The studio clock: a ring of sixty lamps around the time.
import { $, fill, onLeave, svg } from "/kit/kit.js";

function lamp(step, steps, radius, size, className) {
  const angle = (step / steps) * 2 * Math.PI;
  return svg("circle", { cx: (radius * Math.sin(angle)).toFixed(2), cy: (-radius * Math.cos(angle)).toFixed(2), r: size, class: className });
}

const seconds = Array.from({ length: 60 }, (_, i) => lamp(i, 60, 88, 2.4));
fill($("#ring"), svg("svg", { viewBox: "-100 -100 200 200" }, seconds, Array.from({ length: 12 }, (_, i) => lamp(i, 12, 97, 2, "hour"))));

// Without an answer for this long, in ms, the dial goes dark rather than guess.
const trustFor = 15000;

let readings = []; // the latest, each {offset from performance.now(), roundTrip, at}
let zoneOffset = 0;
let timer;

onLeave(() => {
  readings = [];
  draw(); // dark until the next answer
});

/** Returns the broadcast time in Unix ms, or null. The quickest recent answer is the truest. */
export function broadcastNow() {
  if (!readings.length || performance.now() - readings.at(-1).at > trustFor) return null;
  return performance.now() + readings.reduce((a, b) => (b.roundTrip < a.roundTrip ? b : a)).offset;
}

/** Returns a time in the box's zone, as "18:05:09". */
export const localTime = (time) => new Date(new Date(time).getTime() + zoneOffset).toISOString().slice(11, 19);

/** Takes in the clock's status, asked for and received at two readings of performance.now(). */
export function follow(clock, asked, received) {
  if (received - asked > trustFor) return; // held while another page was shown
  zoneOffset = clock.zone_offset_s * 1000;
  $("#zone").textContent = clock.zone;
  $(".clock").dataset.state = clock.state;
  const reading = { offset: Date.parse(clock.time) - (asked + received) / 2, roundTrip: received - asked, at: received };
  // A reading that cannot be squared with this one is from before a step.
  const agrees = (old) => Math.abs(old.offset - reading.offset) <= (old.roundTrip + reading.roundTrip) / 2 + 5;
  readings = clock.time ? [...readings.filter(agrees).slice(-7), reading] : [];
  draw();
}

function draw() {
  clearTimeout(timer);
  const now = broadcastNow();
  const local = new Date(now + zoneOffset);
  $("#time").textContent = now == null ? "--:--:--" : localTime(now);
  $("#date").textContent = now == null ? "No time yet"
    : local.toLocaleDateString("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short", year: "numeric" });
  seconds.forEach((node, i) => node.classList.toggle("lit", now != null && i <= local.getUTCSeconds()));
  if (now != null) timer = setTimeout(draw, 1001 - (now % 1000));
}

// The large meter, with its best reading and its tone.
import { $, el, onLeave, patch } from "/kit/kit.js";

const segments = 40;
// By what was measured: turning past the transmitter loses lock, and changes the figure shown.
const bests = new Map();
let sound = null; // {context, oscillator} while the tone is on

// Picks the figure that best tells how well the aerial points. Quality is known
// only near lock, so until then it is the strength that leads the way.
function choose({ signal, tuning }) {
  const analogue = ["WFM", "NFM", "AM"].includes(tuning?.band);
  if (signal?.snr_db != null) return { label: "Signal to noise", value: signal.snr_db, unit: "dB", low: 0, high: analogue ? 100 : 40, digits: 1 };
  if (signal?.quality != null && signal.state === "locked") return { label: "Quality", value: signal.quality * 100, unit: "%", low: 0, high: 100 };
  if (signal?.strength != null) return { label: "Strength", value: signal.strength * 100, unit: "%", low: 0, high: 100 };
  if (signal?.level_db != null) return { label: "Level", value: signal.level_db, unit: "dB", low: analogue ? -80 : -100, high: analogue ? 0 : -20, digits: 1 };
  if (signal?.tr101290) {
    const value = (signal.bitrate_bps ?? 0) / 1e6;
    return { label: signal.delivery?.pids ? "Rate of the PIDs in use" : "Stream rate", value, unit: "Mbit/s", low: 0, high: [2, 8, 40, 80].find((top) => top > value) ?? 200, digits: 2, plain: true };
  }
  return { label: "No reading", value: null, unit: "", low: 0, high: 100 };
}

/** Shows a receiver's signal. Returns the label of the figure shown. */
export function showMeter(receiver) {
  const { label, value, unit, low, high, digits = 0, plain } = choose(receiver);
  const of = [receiver.id, receiver.tuning?.frequency_hz, label].join();
  const best = value == null ? null : Math.max(value, bests.get(of) ?? value);
  bests.set(of, best);
  const fraction = (v) => (v == null ? 0 : Math.min(1, Math.max(0, (v - low) / (high - low))));
  const [lit, peak] = [value, plain ? null : best].map((v) => Math.round(fraction(v) * segments));
  const text = (v) => v.toFixed(digits).replace("-", "−");
  const tone = (i) => (plain ? "info" : i < segments * 0.3 ? "bad" : i < segments * 0.5 ? "warn" : "ok");

  patch($("#pointing h2"), plain ? "Stream" : "Point the aerial");
  patch($("#reading"), value == null ? "–" : text(value), el("small", unit));
  patch($("#reading-label"), label, plain ? " · no aerial readings from this source" : value != null && ` · best ${text(best)} ${unit}`);
  patch($("#meter"), Array.from({ length: segments }, (_, i) => el("i", { class: `${tone(i)} ${i < lit ? "lit" : i === peak - 1 ? "best" : ""}` })));
  patch($("#scale"), [0, 1, 2, 3, 4].map((i) => el("span", low + ((high - low) * i) / 4)));
  $("#meter").ariaValueNow = Math.round(fraction(value) * 100);
  $("#meter").ariaValueText = value == null ? "none" : `${text(value)} ${unit}`;
  $("#tone").hidden = $("#reset").hidden = plain && !sound;
  sound?.oscillator.frequency.setTargetAtTime(220 * 8 ** fraction(value), sound.context.currentTime, 0.08);
  return label;
}

$("#reset").addEventListener("click", () => bests.clear());

$("#tone").addEventListener("click", () => {
  if (sound) {
    sound.context.close();
    sound = null;
  } else {
    const context = new AudioContext();
    const oscillator = new OscillatorNode(context, { frequency: 220 });
    oscillator.connect(new GainNode(context, { gain: 0.15 })).connect(context.destination);
    oscillator.start();
    sound = { context, oscillator };
  }
  $("#tone").ariaPressed = sound != null;
});

onLeave(() => sound && $("#tone").click());

// Readings stop while the page is out of view, and a steady tone would mislead.
document.addEventListener("visibilitychange", () => (document.hidden ? sound?.context.suspend() : sound?.context.resume()));

// The waveform, and the sound that it steers.
import { $, badge, clockTime, el, fill, svg } from "/kit/kit.js";

const audio = $("#player audio");
const wave = $("#wave");
let length = 0;
let report = null;

/** Seconds as "4:05" or "1:04:05". */
export function offset(seconds) {
  const s = Math.floor(seconds + 0.001);
  const two = (n) => String(n).padStart(2, "0");
  return s < 3600 ? `${Math.floor(s / 60)}:${two(s % 60)}` : `${Math.floor(s / 3600)}:${two(Math.floor(s / 60) % 60)}:${two(s % 60)}`;
}

export function seek(seconds) {
  audio.currentTime = Math.min(Math.max(seconds, 0), length);
  showPosition();
}

// Returns when a moment of the recording was on the air.
function onAir(seconds) {
  const lost = (report.gaps ?? []).filter((gap) => gap.offset_s > 0 && gap.offset_s <= seconds).reduce((sum, gap) => sum + gap.duration_s, 0);
  return Date.parse(report.start) + (seconds + lost) * 1000;
}

function showPosition() {
  const now = audio.currentTime;
  wave.style.setProperty("--played", `${(100 * now) / length}%`);
  wave.ariaValueNow = now.toFixed(0);
  wave.ariaValueText = offset(now);
  $("#position").textContent = `${offset(now)} / ${offset(Math.round(length))}`;
  $("#heard").textContent = report ? `on air at ${clockTime(onAir(now), { seconds: true })}` : "";
  $("#play").textContent = audio.paused ? "Play" : "Pause";
}

function bars(peaks, kind) {
  const n = Math.min(peaks.length, Math.floor($("#player").clientWidth / 3));
  const top = Math.max(...peaks, 32); // a quiet recording is magnified, but not its hiss
  let d = "";
  for (let i = 0; i < n; i++) {
    const height = Math.max(Math.max(...peaks.slice(Math.floor((i * peaks.length) / n), Math.floor(((i + 1) * peaks.length) / n))) / top, 0.012);
    d += `M${i + 0.15} ${(-height).toFixed(3)}h.7v${(2 * height).toFixed(3)}h-.7z`;
  }
  return svg("svg", { class: kind, viewBox: `0 -1 ${n} 2`, preserveAspectRatio: "none", "aria-hidden": true }, svg("path", { d }));
}

/** Puts a recording in the player, or with null empties it. */
export function load(recording) {
  $("#deck").hidden = !recording?.audio;
  if (!recording?.audio) return audio.pause();
  [length, report] = [recording.waveform.duration_s, recording.report];
  audio.src = recording.audio;
  wave.ariaValueMax = length.toFixed(0);
  const share = (seconds) => `${Math.min((100 * seconds) / length, 100)}%`;
  const [marks, silences, gaps] = [report?.programmes ?? [], report?.silences ?? [], report?.gaps ?? []];
  fill(wave, bars(recording.waveform.peaks, ""), bars(recording.waveform.peaks, "played"),
    silences.map((s) => el("span", { class: "silence", style: { left: share(s.offset_s), width: share(s.duration_s) } })),
    marks.map((m, i) => el("span", { class: "mark", style: { left: share(m.offset_s), width: share((marks[i + 1]?.offset_s ?? length) - m.offset_s) } }, m.name)),
    gaps.map((g) => el("span", { class: "gap", style: { left: share(g.offset_s) } })));
  fill($("#key"), marks.length > 0 && badge("info", "Programme"), silences.length > 0 && badge("warn", "Silence"), gaps.length > 0 && badge("bad", "Gap"));
  showPosition();
}

const toggle = () => (audio.paused ? audio.play().catch(() => {}) : audio.pause()); // a failure shows through onerror
$("#play").onclick = toggle;
audio.ontimeupdate = audio.onplay = audio.onpause = showPosition;
audio.onerror = () => fill($("#mute"), el("p", { class: "notice bad" }, "This browser could not play the sound. Download the recording instead."));
wave.onpointerdown = wave.onpointermove = (event) => {
  const box = wave.getBoundingClientRect();
  if (event.buttons === 1) seek(((event.clientX - box.left) / box.width) * length);
};
wave.onkeydown = (event) => {
  const step = { ArrowLeft: -5, ArrowRight: 5, PageDown: -60, PageUp: 60, Home: -length, End: length }[event.key];
  if (step === undefined && event.key !== " ") return;
  event.preventDefault();
  if (step === undefined) toggle();
  else seek(audio.currentTime + step);
};

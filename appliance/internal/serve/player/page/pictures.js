// Feeding a station's fragmented MP4 to a video element.
import { finished, playDirectly, request } from "./sound.js";

// Seconds: in hand before starting; the most in hand; kept behind.
const cushion = 1;
const mostAhead = 8;
const history = 10;

// Yields the top-level boxes of a reply, each {name, bytes}.
async function* boxes(body) {
  const reader = body.getReader();
  const chunks = [];
  const take = async (size) => {
    const bytes = new Uint8Array(size);
    for (let filled = 0; filled < size; ) {
      const chunk = chunks.pop() ?? (await reader.read().catch(() => ({}))).value;
      if (!chunk) return null;
      const used = Math.min(chunk.length, size - filled);
      bytes.set(chunk.subarray(0, used), filled);
      filled += used;
      if (used < chunk.length) chunks.push(chunk.subarray(used));
    }
    return bytes;
  };
  for (let header; (header = await take(8)); ) {
    chunks.push(header);
    const bytes = await take(new DataView(header.buffer).getUint32(0));
    if (!bytes) return;
    yield { name: new TextDecoder().decode(header.subarray(4)), bytes };
  }
}

const event = (target, name, signal) => new Promise((resolve, reject) => {
  signal.throwIfAborted();
  const abort = () => reject(signal.reason);
  signal.addEventListener("abort", abort);
  target.addEventListener(name, () => resolve(signal.removeEventListener("abort", abort)), { once: true });
});

// Steps over what the browser could not use, and back to the present after a hold-up.
function keepUp(video) {
  const { buffered, currentTime } = video;
  if (!buffered.length || video.seeking) return;
  const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
  const stuck = video.readyState < HTMLMediaElement.HAVE_FUTURE_DATA && currentTime < start;
  if (end - start >= cushion && (stuck || (!video.paused && end - currentTime > mostAhead))) video.currentTime = Math.max(start, end - 2 * cushion);
}

const inHand = ({ buffered }) => (buffered.length ? buffered.end(buffered.length - 1) - buffered.start(buffered.length - 1) : 0);

async function attach(video, type, signal) {
  const source = new MediaSource();
  const url = URL.createObjectURL(source);
  video.src = url;
  await event(source, "sourceopen", signal).finally(() => URL.revokeObjectURL(url));
  return source.addSourceBuffer(type);
}

/**
 * Plays url in video, and resolves if it ends but is worth starting again. begin starts the
 * element; warn is told why there is no sound, or "". It throws why there are no pictures.
 */
export async function playPictures(video, url, { signal, begin, warn }) {
  const reading = new AbortController();
  signal.addEventListener("abort", () => reading.abort());
  const response = await request(url, reading.signal);
  const head = [];
  let buffer, begun;
  const change = async (operation) => {
    if (video.error) return;
    operation();
    await event(buffer, "updateend", signal);
  };
  finished(video, reading.signal).then(() => reading.abort());

  for await (const { name, bytes } of boxes(response.body)) {
    if (name === "free") { // a note from the box
      const note = JSON.parse(new TextDecoder().decode(bytes.subarray(8)));
      if (note.again) return;
      if (note.error) throw new Error(note.error);
      warn(note.warning ?? "");
      if (!note.type) continue;
      if (!window.MediaSource?.isTypeSupported(note.type)) {
        reading.abort();
        if (!video.canPlayType(note.type)) throw new Error(`This browser cannot play ${note.type.includes("hvc1") ? "HEVC" : "this kind of H.264"}, and the box does not re-encode.`);
        const playing = playDirectly(video, url, signal); // an element may take what MediaSource does not
        begin();
        return playing;
      }
      buffer = await attach(video, note.type, signal);
      for (const box of head) await change(() => buffer.appendBuffer(box));
    } else if (!buffer) {
      head.push(bytes);
    } else {
      await change(() => buffer.appendBuffer(bytes));
      if (name !== "mdat" || video.error) continue;
      keepUp(video);
      if (!begun && inHand(video) >= cushion) {
        begun = true;
        begin();
      }
      // What is behind goes, and so does what a paused element would pile up.
      const { buffered } = video;
      const old = buffered.length ? buffered.end(buffered.length - 1) - mostAhead - history : 0;
      if (old > 0 && buffered.start(0) < old - history) await change(() => buffer.remove(0, old));
    }
  }
}

// A STAR client for browsers: one ES module with no dependencies. It takes
// broadcast time from any HTTP bridge, follows a channel, and fires the events
// of each programme's playout script. docs/second-screen.md has an example.
// All times are in seconds.

const MAX_BYTES = 16 << 20;
const MAX_EVENTS = 250000;
const FRESH = 5; // a programme seen to begin this recently plays from its top
const CATCH_UP = 2; // events missed in a longer gap than this are past
const PARALLEL = 3; // preparations at once
const AHEAD = 32; // events prepared ahead
const SILENCE = 15; // three missed heartbeats end a pushed stream

const local = () => performance.now() / 1000;
const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Asks the bridge at a URL such as "http://aerial.local/bridge" (section 5). */
export async function ask(bridge, command, args) {
  const query = `?command=${command}` + (args === undefined ? "" : `&args=${encodeURIComponent(args)}`);
  const response = await fetch(bridge + query, { cache: "no-store", signal: AbortSignal.timeout(5000) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error ?? `The bridge answered ${response.status}.`);
  return answer;
}

/** A remote clock, known from the quickest of its recent round trips. */
export class Clock {
  #samples = [];
  #best;

  /** Notes that the clock read `time` between two readings of performance.now(). */
  add(time, sent, received) {
    const sample = { offset: time - (sent + received) / 2000, error: (received - sent) / 2000 };
    // Samples that cannot both be right mean that a clock has stepped or drifted.
    const agrees = (old) => Math.abs(old.offset - sample.offset) <= old.error + sample.error + 0.002;
    this.#samples = [...this.#samples.filter(agrees).slice(-15), sample];
    this.#best = this.#samples.reduce((a, b) => (b.error < a.error ? b : a));
  }

  /** Takes a few samples of a bridge's broadcast time. */
  async sync(bridge, count = 6) {
    for (let i = 0; i < count; i++) {
      const sent = performance.now();
      const { time } = await ask(bridge, "time");
      this.add(time, sent, performance.now());
    }
  }

  /** The time, or NaN before the first sample. */
  now() {
    return local() + this.#best?.offset;
  }

  /** How wrong now() may be. */
  get uncertainty() {
    return this.#best?.error;
  }
}

/**
 * Reads a script (section 7) into events in order of time. Each has `at`, `type`,
 * and either `url` (http or https only) or `data`: a string if INLINE, else bytes.
 */
export function parse(text, base) {
  const rows = JSON.parse(text);
  if (!Array.isArray(rows) || rows.length > MAX_EVENTS) throw new Error(`A script is a list of at most ${MAX_EVENTS} events.`);
  return rows.map((row, i) => {
    try {
      return readEvent(row, base);
    } catch (error) {
      throw new Error(`Event ${i + 1} of the script: ${error.message}`);
    }
  }).sort((a, b) => a.at - b.at);
}

function readEvent([at, tagged, data], base) {
  if (typeof at !== "number" || typeof tagged !== "string" || typeof data !== "string") throw new Error('it is not [seconds, "type", "data"].');
  const [, tag, type] = /^(?:\s*(inline|base64|url)\s*;)*\s*([^;]*)/.exec(tagged.toLowerCase());
  const event = { at, type: type.trim() };
  const encoding = tag ?? (type.startsWith("text/") ? "inline" : "url");
  if (encoding === "inline") event.data = data;
  else if (encoding === "base64") event.data = Uint8Array.from(atob(data.replace(/[\s=]+$/, "")), (c) => c.charCodeAt(0));
  else event.url = new URL(data.trim(), base).href;
  if (event.url && !/^https?:/.test(event.url)) throw new Error("its URL is not http or https.");
  return event;
}

/** Fetches a URL's content as a Blob of at most `limit` bytes; also gives the response. */
export async function download(url, limit = MAX_BYTES) {
  const response = await fetch(url, { credentials: "omit", signal: AbortSignal.timeout(60000) });
  if (!response.ok) throw Object.assign(new Error(`${url} answered ${response.status}.`), { status: response.status });
  const parts = [];
  const reader = response.body?.getReader();
  for (let size = 0, part; reader && !(part = await reader.read()).done; parts.push(part.value)) {
    if ((size += part.value.length) <= limit) continue;
    reader.cancel();
    throw new Error(`${url} is over the limit of ${limit >> 10} KiB.`);
  }
  return { blob: new Blob(parts), response };
}

/** Fetches and reads a script. An answer of 204 is an empty one. */
export async function load(url) {
  const { blob, response } = await download(url);
  if (response.status === 204) return [];
  return parse(await blob.text(), new URL(response.headers.get("Content-Location") ?? "", response.url));
}

/**
 * Fires each event from the time `from` on, once, when position() reaches it.
 * `prepare(event)`, if given, is called ahead of time for a few events at once, and may
 * return a promise. Returns {stop(), next}, where next is the time of the coming event.
 */
export function play(events, { position, from = 0, onEvent, prepare }) {
  let index = events.findIndex((event) => event.at >= from);
  let prepared = 0, preparing = 0, timer, stopped = index < 0;
  let before = position();

  function prepareAhead() {
    prepared = Math.max(prepared, index);
    while (prepare && !stopped && preparing < PARALLEL && prepared < Math.min(index + AHEAD, events.length)) {
      preparing++;
      Promise.resolve(events[prepared++]).then(prepare).catch(() => {}).then(() => {
        preparing--;
        prepareAhead();
      });
    }
  }

  function tick() {
    const now = position(), began = performance.now();
    if (now - before > CATCH_UP) while (events[index]?.at < now) index++; // slept, or the clock leapt
    before = now;
    try {
      // A burst is spread over many turns, so that the page stays alive.
      while (!stopped && events[index]?.at <= now && performance.now() - began < 8) {
        const event = events[index++];
        onEvent(event, position() - event.at);
      }
    } finally {
      if (!stopped && index < events.length) timer = setTimeout(tick, 1000 * Math.min(0.1, events[index].at - position()));
      prepareAhead();
    }
  }

  if (!stopped) timer = setTimeout(tick);
  return {
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
    get next() {
      return stopped ? undefined : events[index]?.at;
    },
  };
}

/**
 * Follows a channel and plays the script of each programme on it. Changes come by
 * the bridge's pushed stream if it has one, and else by polling.
 *
 *   bridge, channel   the bridge's URL, and a channel's name, service id or alias
 *   script(p)         gives the script's URL for p = {channel, name, zero}, or nothing
 *   onEvent(e, late)  fires an event
 *   onProgramme(p)    a programme has begun, or with null ended: clear the screen
 *   onError(error)    something is wrong, or with null all is well again
 *   prepare(e)        see play
 *   shift             how much later than written events fire
 */
export class Follower {
  clock = new Clock();
  programme = null;
  player = null;
  #options;
  #stopped = false;
  #polled = false;
  #command = "channel";
  #loading = 0; // counts calls of reload, so that a stale one can tell
  #done = -1; // the time of the last event fired in this programme
  #faults = {};
  #stream = null;
  #pushed = null; // the last event of the open stream
  #deadline = 0; // for the stream's next event or, with no stream, for trying again

  constructor(options) {
    this.#options = options;
    this.shift = options.shift ?? 0;
    this.#repeat("clock", 10, () => this.clock.sync(options.bridge));
    this.#repeat("channel", 0.25, () => this.#watch());
  }

  /** The time since time zero, less the shift; NaN if unknown. */
  position() {
    return this.clock.now() - this.programme?.zero - this.shift;
  }

  stop() {
    this.#stopped = true;
    this.#loading++;
    this.#hangUp();
    this.player?.stop();
  }

  /** Loads the script again, and joins it where the programme is. */
  async reload(seen = false) {
    const { script, onEvent, prepare } = this.#options;
    const turn = ++this.#loading;
    this.player?.stop();
    this.player = null;
    for (let pause = 1; turn === this.#loading; pause = Math.min(2 * pause, 60)) {
      try {
        const url = this.programme && (await script(this.programme));
        const events = url ? await load(url) : [];
        while (events.length && turn === this.#loading && Number.isNaN(this.position())) await sleep(0.05);
        if (turn !== this.#loading) return;
        const from = seen && this.position() + this.shift < FRESH ? 0 : Math.max(this.position(), this.#done + 1e-6);
        const fire = (event, late) => {
          this.#done = event.at;
          onEvent(event, late);
        };
        this.player = events.length ? play(events, { position: () => this.position(), from, onEvent: fire, prepare }) : null;
        return this.#report("script", null);
      } catch (error) {
        if (turn === this.#loading) this.#report("script", error.status === 404 ? null : error);
        if (error.status === 404) return;
        await sleep(pause);
      }
    }
  }

  #report(topic, error) {
    this.#faults[topic] = error;
    this.#options.onError?.(Object.values(this.#faults).find(Boolean) ?? null);
  }

  async #repeat(topic, interval, task) {
    while (!this.#stopped) {
      const error = await task().then(() => null, (error) => error);
      if (!this.#stopped) this.#report(topic, error);
      await sleep(error ? 1 : interval);
    }
  }

  async #watch() {
    // A browser allows six connections to a host, so a hidden tab holds none.
    const wanted = globalThis.EventSource && !globalThis.document?.hidden, overdue = local() > this.#deadline;
    if (this.#stream && (overdue || !wanted)) this.#hangUp();
    else if (wanted && overdue) this.#listen();
    if (!this.#pushed) await this.#poll();
    if (this.#pushed?.error) throw new Error(this.#pushed.error);
  }

  #listen() {
    const { bridge, channel } = this.#options;
    this.#deadline = local() + SILENCE;
    this.#stream = new EventSource(`${bridge}/events?channel=${encodeURIComponent(channel)}`);
    this.#stream.onerror = () => this.#hangUp();
    this.#stream.onmessage = ({ data }) => {
      [this.#pushed, this.#deadline] = [JSON.parse(data), local() + SILENCE];
      if (!this.#pushed.error) this.#take(this.#pushed);
    };
  }

  #hangUp() {
    this.#stream?.close();
    this.#deadline = local() + (this.#pushed ? 2 : 60);
    this.#stream = this.#pushed = null;
  }

  async #poll() {
    const { bridge, channel } = this.#options;
    // A number is a name first: there is a channel called "5".
    const answer = await ask(bridge, this.#command, channel).catch(async (error) => {
      if (!/^\d+$/.test(channel) || this.#polled) throw error;
      const service = await ask(bridge, "service", channel);
      this.#command = "service";
      return service;
    });
    if (!this.#stopped && !this.#pushed) this.#take(answer); // or it may be the older news
  }

  #take(answer) {
    const { NOW: now, changed: zero } = answer.info;
    const next = now?.name === undefined || !zero ? null
      : { channel: answer.channel, name: now.name, zero, start: `${now.startdate} ${now.starttime}` };
    const seen = this.#polled, same = this.#continues(next);
    [this.programme, this.#polled] = [next, true];
    if (seen && same) return;
    this.#done = -1;
    this.#options.onProgramme?.(next);
    this.reload(seen);
  }

  // A bridge moves time zero when its clock is corrected, and episodes share a name.
  #continues(next) {
    const old = this.programme;
    if (!old || !next) return old === next;
    if (next.zero === old.zero) return true;
    const restarted = next.zero - old.zero >= 1 && Math.abs(this.clock.now() - next.zero) <= FRESH;
    return next.name === old.name && next.start === old.start && !restarted;
  }
}

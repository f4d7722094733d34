// Playing a station's sound, and learning why not.

/** Fetches a stream. It throws the server's reason for a refusal. */
export async function request(url, signal) {
  const response = await fetch(url, { signal, cache: "no-store" }).catch(() => {
    throw new Error("The box does not answer. Check its power and the network.");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `The box refused the stream (HTTP ${response.status}).`);
}

/** Resolves when an element has played its last, or signal aborts. */
export const finished = (element, signal) => new Promise((resolve) => {
  for (const name of ["ended", "error"]) element.addEventListener(name, resolve, { signal, once: true });
  signal.addEventListener("abort", resolve);
});

/**
 * Lets element fetch url itself, and resolves if that ends but is worth starting again.
 * An element keeps the server's reason to itself, so this asks once more to hear it.
 */
export async function playDirectly(element, url, signal) {
  element.src = url;
  await finished(element, signal);
  const asked = new AbortController();
  signal.addEventListener("abort", () => asked.abort());
  signal.throwIfAborted();
  await request(url, asked.signal);
  asked.abort();
}

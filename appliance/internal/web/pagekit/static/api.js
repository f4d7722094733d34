// Talking to the server, and signing in when it needs the password.
import { $ } from "./dom.js";
import { currentPage, whenShown } from "./visit.js";
import { toast } from "./widgets.js";

const patience = 30000; // ms, for a request that only reads

/** A refusal. Its message is the server's own; status is 0 if there was no answer. */
class APIError extends Error {
  constructor(status, message, body) {
    super(message);
    Object.assign(this, { status, body });
  }
}

const noAnswer = () => new APIError(0, "There was no answer. Check the network and try again.");

function interpret(status, type, text) {
  const body = type?.includes("json") && text ? JSON.parse(text) : text;
  const plain = text.startsWith("404 page not found")
    ? "The part behind this page is not running just now. If that lasts, the log says why."
    : text.trim().slice(0, 300) || `HTTP ${status}`;
  if (status >= 400) throw new APIError(status, body?.error ?? plain, body);
  return body;
}

async function send(method, url, body) {
  const init = { method, headers: { "X-Requested-With": "webkit" }, body };
  if (method === "GET") init.signal = AbortSignal.timeout(patience);
  if (body !== undefined && !(typeof body === "string" || body instanceof Blob || body instanceof FormData)) {
    init.headers["Content-Type"] = "application/json";
    init.body = JSON.stringify(body);
  }
  let response, text;
  try {
    response = await fetch(url, init);
    text = await response.text();
  } catch {
    throw noAnswer();
  }
  return interpret(response.status, response.headers.get("Content-Type"), text);
}

let session = false;

function setSession(value) {
  if (session === value) return;
  session = value;
  document.dispatchEvent(new Event("session"));
}

/** Reports whether the browser is signed in. document gets a "session" event when that changes. */
export const signedIn = () => session;

export async function checkSession() {
  setSession((await send("GET", "/api/session")).signed_in);
}

export async function signOut() {
  await send("DELETE", "/api/session");
  setSession(false);
}

let asking = null;

/** Asks for the password unless signed in. Resolves to false if the user cancels. */
export function signIn() {
  if (session) return Promise.resolve(true);
  const dialog = $("#kit-sign-in");
  const [form, fault] = [$("form", dialog), $(".notice", dialog)];
  asking ??= new Promise((resolve) => {
    $("button[type=button]", dialog).onclick = () => dialog.close();
    form.onsubmit = async (event) => {
      event.preventDefault();
      try {
        await send("POST", "/api/session", { password: form.password.value });
        setSession(true);
        dialog.close();
      } catch (error) {
        fault.textContent = error.message;
        fault.hidden = false;
        form.password.select();
      }
    };
    dialog.onclose = () => {
      form.reset();
      fault.hidden = true;
      asking = null;
      resolve(session);
    };
    dialog.showModal();
  });
  return asking;
}

// Runs request, and once more after signing in if the session has ended.
async function withSession(request, needed) {
  for (let again = false; ; again = true) {
    if (needed && !(await signIn())) throw new APIError(401, "This needs the password.");
    try {
      return await request();
    } catch (error) {
      if (error.status !== 401 || again) throw error;
      setSession(false);
      if (!needed) throw error;
    }
  }
}

function upload(url, file, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open("POST", url);
    xhr.setRequestHeader("X-Requested-With", "webkit");
    xhr.upload.onprogress = (event) => onProgress?.(event.loaded / event.total);
    xhr.onload = () => resolve(xhr);
    xhr.onerror = () => reject(noAnswer());
    xhr.send(file);
  }).then((xhr) => interpret(xhr.status, xhr.getResponseHeader("Content-Type"), xhr.responseText));
}

const calls = (deliver) => ({
  get: (url) => deliver(withSession(() => send("GET", url), false)),
  post: (url, body) => deliver(withSession(() => send("POST", url, body), true)),
  put: (url, body) => deliver(withSession(() => send("PUT", url, body), true)),
  del: (url, body) => deliver(withSession(() => send("DELETE", url, body), true)),
  /** Posts a large file; onProgress gets a fraction from 0 to 1. */
  upload(url, file, onProgress) {
    const page = currentPage();
    return deliver(withSession(() => upload(url, file, (part) => page === currentPage() && onProgress?.(part)), true));
  },
});

/**
 * Each call resolves to the decoded answer, or throws an error with the server's message
 * and status. A body is sent as JSON unless it is a string, a file or FormData. All but get
 * ask for the password first.
 */
export const api = calls((answer) => {
  const page = currentPage();
  return answer.finally(() => whenShown(page)); // or the caller would write on another page
});

/** Is like api, for a resident: its answers come whichever page is shown. */
export const residentAPI = calls((answer) => answer);

/**
 * Runs task now and then every interval ms while the page is in view, never twice at once.
 * It shows failures itself. Returns a function that runs the task at once.
 */
export function poll(interval, task) {
  const page = currentPage();
  let timer, shown;
  let queue = Promise.resolve();
  const once = async () => {
    clearTimeout(timer);
    if (page !== currentPage()) return;
    try {
      if (!$("#kit-page").hidden) await task();
      $("#kit-offline").hidden = true;
      shown = null;
    } catch (error) {
      if (error instanceof APIError) {
        $("#kit-offline").hidden = error.status !== 0;
        if (![0, 401, shown].includes(error.status)) toast(error.message, "bad");
        shown = error.status;
      } else {
        console.error(error);
      }
    }
    if (!document.hidden) timer = setTimeout(run, interval);
  };
  const run = () => (queue = queue.then(once));
  document.addEventListener("visibilitychange", () => document.hidden || run());
  document.addEventListener("session", () => session && run());
  page.addEventListener("shown", run);
  run();
  return run;
}

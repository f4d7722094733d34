// Works the shell's own controls, then starts the page.
import { checkSession, signIn, signOut, signedIn } from "./api.js";
import { $ } from "./dom.js";
import { stay } from "./navigate.js";
import { action } from "./widgets.js";

const root = document.documentElement;
const page = document.body.dataset;

function showTheme() {
  $("#kit-theme").textContent = root.dataset.theme === "dark" ? "Light" : "Dark";
  $("#kit-theme").ariaLabel = `${$("#kit-theme").textContent} theme`;
}

function switchTheme() {
  root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  if (root.dataset.theme === system) localStorage.removeItem("theme");
  else localStorage.setItem("theme", root.dataset.theme);
}

async function showSession() {
  const locked = "guarded" in page && !signedIn();
  $("#kit-session").textContent = signedIn() ? "Sign out" : "Sign in";
  $("#kit-locked").hidden = !locked;
  $("#kit-page").hidden = locked;
  if (!locked && "script" in page) await import(`/ui/${page.page}/page.js`); // which runs it only once
}

async function leave() {
  await signOut();
  location.reload(); // so that nothing guarded stays in the page
}

new MutationObserver(showTheme).observe(root, { attributes: true });
showTheme();
action($("#kit-theme"), switchTheme);
action($("#kit-session"), () => (signedIn() ? leave() : signIn()));
action($("#kit-locked button"), signIn);

async function start() {
  // On a phone the menu scrolls sideways. scrollIntoView would also move the Tab key's starting point.
  $(".rail nav").scrollLeft = ($(".rail [aria-current]")?.offsetLeft ?? 0) - innerWidth / 3;
  await checked;
  await showSession();
}

const checked = checkSession()
  .catch(() => ($("#kit-offline").hidden = false))
  .then(() => document.addEventListener("session", showSession));
const started = start().finally(() => (root.dataset.ready = ""));
if ("stay" in page) stay(started, start);

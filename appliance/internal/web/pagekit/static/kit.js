// The one module that a page imports. Each helper is described where it is defined.
export { $, el, svg, fill, patch } from "./dom.js";
export { api, poll, residentAPI, signIn, signOut, signedIn } from "./api.js";
export { onLeave, pageInView } from "./visit.js";
export { action, badge, confirm, download, copy, empty, facts, notice, progress, table, toast } from "./widgets.js";
export { ago, bytes, clockTime, dateTime, duration, matches } from "./format.js";
export { plot } from "./plot.js";

// Package pagekit is what all pages share, on the box and on the hub: the shell
// with its menu and sign-in, the style sheets, and a few ES modules. There is no
// build step, and nothing is loaded from outside.
//
// # Writing a page
//
// Put page.html (a fragment; the shell supplies the h1), page.js (a module) and
// perhaps page.css in a folder, and register it with its routes:
//
//	//go:embed page
//	var files embed.FS
//
//	routes.Page(web.Page{Name: "radio", Title: "Radio", Order: 30, Files: files})
//	routes.Open("GET /api/radio/stations", web.Get(r.stations))
//	routes.Guarded("POST /api/radio/scan", web.Call(r.scan))
//
// page.html:
//
//	<section class="panel">
//	  <header><h2>Stations</h2><button id="scan" class="primary">Scan</button></header>
//	  <div id="stations"></div>
//	</section>
//
// page.js:
//
//	import { $, action, api, badge, empty, fill, poll, table } from "/kit/kit.js";
//
//	poll(2000, async () => {
//	  const stations = await api.get("/api/radio/stations");
//	  fill($("#stations"), stations.length
//	    ? table(["Name", "State"], stations.map((s) => [s.name, badge("ok", s.state)]))
//	    : empty("No stations yet", "Plug in a receiver, then press Scan."));
//	});
//	action($("#scan"), () => api.post("/api/radio/scan", {}), "Scan started");
//
// The content security policy forbids inline scripts, style attributes in HTML,
// and innerHTML. Build elements with el and svg, whose strings are always text.
// fill leaves alone what has not changed and keeps the focus; keep forms and
// audio outside what a poll fills. api.post, put and del ask for the password when it is needed; a page
// that reads guarded routes sets [Page.Guarded]. static/kit.js lists the helpers.
//
// # Staying from page to page
//
// A page's resident.js and resident.css are loaded with every page of the site;
// the box's player is one. On such a site, links change the page without a
// reload. A page that is left is taken out of the document, and put back as it
// was on return, so its script runs once. Meanwhile its polls stop and its
// answers from api wait. Anything else that it starts, such as a timer, must
// look at pageInView or stop at onLeave. A link with another query than the page
// had when it was left loads afresh.
//
// # Classes
//
//   - Layout: stack, row (with end or between), grid (equal columns that wrap;
//     a child that is wide spans them), panel (with a header holding an h2;
//     add screen for one that is dark in both themes).
//   - Text: muted, small, mono, num (right-aligned figures), readout (a large
//     figure), sr-only; dl.facts; pre.
//   - State: badge and notice, each with ok, warn, bad or info; empty; progress.
//   - Forms: label.field holding a span, the control and a small; label.check;
//     button or a.button, with primary, danger or small.
//   - Colours for page.css: --text, --muted, --line, --panel, --inset, --accent,
//     --ok, --warn, --bad, --info.
//
// On the box, pages are ordered: home 0, stations 5, signal 10, playout 20, features 30 to
// 70, settings 80, logs 85, system 90.
package pagekit

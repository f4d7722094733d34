package hub

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// api is the operators' JSON API. docs/hub.md describes it.
func (h *Hub) api() map[string]http.Handler {
	return map[string]http.Handler{
		"GET /api/status": web.Get(h.status),

		"GET /api/wall":                     web.Get(h.wall),
		"GET /api/alerts":                   web.WithQuery("site offset limit", web.Get(h.listAlerts)),
		"POST /api/alerts/{id}/acknowledge": web.Get(h.acknowledge),
		"POST /api/alerts/test":             web.Call(h.testChannel),

		"GET /api/sites":                              web.Get(h.listSites),
		"POST /api/sites":                             web.Call(h.createSite),
		"GET /api/sites/{site}":                       web.Get(h.showSite),
		"PUT /api/sites/{site}":                       web.Call(h.changeSite),
		"DELETE /api/sites/{site}":                    of(h.site, h.deleteSite),
		"POST /api/sites/{site}/password":             web.Get(h.resetPassword),
		"GET /api/sites/{site}/stations":              of(h.site, h.listStations),
		"POST /api/sites/{site}/stations":             web.Call(h.putStation),
		"DELETE /api/sites/{site}/stations/{name...}": web.Get(h.deleteStation),
		"GET /api/sites/{site}/scan":                  of(h.site, h.listScan),
		"POST /api/sites/{site}/adopt":                web.Call(h.adopt),

		"GET /api/jobs":           web.WithQuery("site state from to order offset limit", web.Get(h.listJobs)),
		"POST /api/jobs":          web.Call(h.createJob),
		"GET /api/jobs/{job}":     web.Get(h.showJob),
		"DELETE /api/jobs/{job}":  web.Get(h.deleteJob),
		"GET /api/series":         web.WithQuery("site", web.Get(h.listSeries)),
		"DELETE /api/series/{id}": web.Get(h.deleteSeries),

		"GET /api/recordings":             web.WithQuery("site q offset limit", web.Get(h.listRecordings)),
		"GET /api/recordings/{job}":       of(h.recording, h.showRecording),
		"PUT /api/recordings/{job}":       web.Call(h.keepRecording),
		"DELETE /api/recordings/{job}":    of(h.recording, h.deleteRecording),
		"GET /api/recordings/{job}/file":  web.Gives(recordingTypes, web.Raw(h.serveFile)),
		"GET /api/recordings/{job}/audio": web.Gives(browserTypes, web.Raw(h.serveAudio)),
		"GET /api/retention":              web.Get(func(*http.Request) (db.Retention, error) { return h.db.Retention() }),
		"PUT /api/retention":              web.Call(h.setRetention),

		"GET /live/{job}":       web.Gives(liveTypes, h.listenLive(false)),
		"GET /live/{job}/audio": web.Gives(browserTypes, h.listenLive(true)),

		"/api/": web.Describe(web.Raw(func(_ http.ResponseWriter, r *http.Request) error {
			return web.Errorf(http.StatusNotFound, "the API has no %s %.100s: see /api/openapi.json", r.Method, r.URL.Path)
		}), web.Doc{Hidden: true}),
	}
}

// of makes a handler of a function of what find takes from the request.
func of[T, Out any](find func(*http.Request) (T, error), f func(T) (Out, error)) http.Handler {
	return web.Get(func(r *http.Request) (out Out, err error) {
		found, err := find(r)
		if err != nil {
			return out, err
		}
		return f(found)
	})
}

// done is the answer when there is nothing to say.
type done struct{}

func badRequest(format string, args ...any) error {
	return web.Errorf(http.StatusBadRequest, format, args...)
}

// number reads a number from the path. Anything else is 0, which names nothing.
func number(r *http.Request, name string) int64 {
	n, err := strconv.ParseInt(r.PathValue(name), 10, 64)
	if err != nil {
		return 0
	}
	return n
}

// paging reads offset and limit from the query.
func paging(r *http.Request) (offset, limit int, err error) {
	const usual, most = 100, 2000
	limit = usual
	for name, field := range map[string]*int{"offset": &offset, "limit": &limit} {
		if text := r.URL.Query().Get(name); text != "" {
			if *field, err = strconv.Atoi(text); err != nil || *field < 0 {
				return 0, 0, badRequest("%s must be a whole number", name)
			}
		}
	}
	if limit > most {
		return 0, 0, badRequest("limit may be at most %d: use offset for more", most)
	}
	return offset, limit, nil
}

// querySite returns the site that the query names, or 0 if it names none.
func (h *Hub) querySite(r *http.Request) (int64, error) {
	name := r.URL.Query().Get("site")
	if name == "" {
		return 0, nil
	}
	site, err := h.db.Site(name)
	return site.ID, err
}

func views[T, V any](list []T, view func(T) V) []V {
	out := make([]V, len(list))
	for i, item := range list {
		out[i] = view(item)
	}
	return out
}

type statusView struct {
	Version string `json:"version"`
	db.Usage
	FreeBytes int64 `json:"free_bytes"`
	// Mail says that a mail server is set.
	Mail       bool `json:"mail"`
	UnsentMail int  `json:"unsent_mail"`
	// Alerts counts those that are raised, and Channels lists the ways they are sent.
	Alerts   int          `json:"alerts"`
	Channels []db.Channel `json:"alert_channels"`
}

func (h *Hub) status(*http.Request) (statusView, error) {
	usage, usageErr := h.db.Usage()
	unsent, mailErr := h.db.UnsentMail()
	free, freeErr := h.opts.Free(h.opts.Dir)
	alerts, alertsErr := h.db.PresentAlerts()
	channels := append([]db.Channel{}, slices.Sorted(maps.Keys(h.channels()))...)
	return statusView{version.String(), usage, free, h.opts.Mail != nil, unsent, len(alerts), channels}, errors.Join(usageErr, mailErr, freeErr, alertsErr)
}

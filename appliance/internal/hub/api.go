package hub

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// api is the operators' JSON API. docs/hub.md describes it.
func (h *Hub) api() http.Handler {
	mux := http.NewServeMux()
	for pattern, handler := range map[string]http.Handler{
		"GET /api/status": get(h.status),

		"GET /api/sites":                              get(h.listSites),
		"POST /api/sites":                             call(h.createSite),
		"GET /api/sites/{site}":                       get(h.showSite),
		"PUT /api/sites/{site}":                       call(h.changeSite),
		"DELETE /api/sites/{site}":                    get(h.deleteSite),
		"POST /api/sites/{site}/password":             get(h.resetPassword),
		"GET /api/sites/{site}/stations":              get(h.listStations),
		"POST /api/sites/{site}/stations":             call(h.putStation),
		"DELETE /api/sites/{site}/stations/{name...}": get(h.deleteStation),
		"GET /api/sites/{site}/scan":                  get(h.listScan),
		"POST /api/sites/{site}/adopt":                call(h.adopt),

		"GET /api/jobs":           get(h.listJobs),
		"POST /api/jobs":          call(h.createJob),
		"GET /api/jobs/{job}":     get(h.showJob),
		"DELETE /api/jobs/{job}":  get(h.deleteJob),
		"GET /api/series":         get(h.listSeries),
		"DELETE /api/series/{id}": get(h.deleteSeries),

		"GET /api/recordings":             get(h.listRecordings),
		"GET /api/recordings/{job}":       get(h.showRecording),
		"PUT /api/recordings/{job}":       call(h.keepRecording),
		"DELETE /api/recordings/{job}":    get(h.deleteRecording),
		"GET /api/recordings/{job}/file":  raw(h.serveFile),
		"GET /api/recordings/{job}/audio": raw(h.serveAudio),
		"GET /api/retention":              get(func(*http.Request) (db.Retention, error) { return h.db.Retention() }),
		"PUT /api/retention":              call(h.setRetention),

		"/api/": get(func(r *http.Request) (done, error) {
			return done{}, web.Errorf(http.StatusNotFound, "the API has no %s %.100s: see docs/hub.md", r.Method, r.URL.Path)
		}),
	} {
		mux.Handle(pattern, handler)
	}
	return mux
}

// done is the answer when there is nothing to say.
type done struct{}

// withStatus gives the database's refusals their HTTP status.
func withStatus(err error) error {
	for kind, status := range map[error]int{db.ErrNotFound: http.StatusNotFound, db.ErrInvalid: http.StatusBadRequest, db.ErrConflict: http.StatusConflict} {
		if errors.Is(err, kind) {
			return &web.Error{Status: status, Err: err}
		}
	}
	return err
}

func get[Out any](f func(*http.Request) (Out, error)) http.Handler {
	return web.Get(func(r *http.Request) (Out, error) {
		out, err := f(r)
		return out, withStatus(err)
	})
}

func call[In, Out any](f func(*http.Request, In) (Out, error)) http.Handler {
	return web.Call(func(r *http.Request, in In) (Out, error) {
		out, err := f(r, in)
		return out, withStatus(err)
	})
}

func raw(f func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := f(w, r); err != nil {
			web.WriteError(w, withStatus(err))
		}
	})
}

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
}

func (h *Hub) status(*http.Request) (statusView, error) {
	usage, usageErr := h.db.Usage()
	unsent, mailErr := h.db.UnsentMail()
	free, freeErr := h.opts.Free(h.opts.Dir)
	return statusView{version.String(), usage, free, h.opts.Mail != nil, unsent}, errors.Join(usageErr, mailErr, freeErr)
}

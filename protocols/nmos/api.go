package nmos

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// apiError is the body of every error reply (IS-04, error.json).
type apiError struct {
	Code    int     `json:"code"`
	Message string  `json:"error"`
	Debug   *string `json:"debug"`
}

func refuse(code int, format string, args ...any) *apiError {
	return &apiError{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *apiError) write(w http.ResponseWriter) { writeJSON(w, e.Code, e) }

// Error replies to a request in the form that NMOS clients expect. It is for
// programs that put a check of their own in front of a [Server].
func Error(w http.ResponseWriter, message string, code int) {
	allowAnyOrigin(w)
	refuse(code, "%s", message).write(w)
}

// allowAnyOrigin is required of every reply (IS-04 and IS-05, Server Side Implementation Notes).
func allowAnyOrigin(w http.ResponseWriter) { w.Header().Set("Access-Control-Allow-Origin", "*") }

func writeJSON(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // fails only when the client has gone
}

// methods serves one path, and answers HEAD, OPTIONS and 405 for it.
type methods map[string]http.HandlerFunc

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if serve, ok := m[method]; ok {
		serve(w, r)
		return
	}
	allowed := append(slices.Sorted(maps.Keys(m)), http.MethodOptions)
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	if method != http.MethodOptions {
		refuse(http.StatusMethodNotAllowed, "use %s here", strings.Join(allowed, " or ")).write(w)
		return
	}
	w.Header().Set("Access-Control-Allow-Methods", "GET, HEAD, OPTIONS, PATCH, POST, PUT")
	w.Header().Set("Access-Control-Allow-Headers", "Content-Type, Accept, Authorization")
	w.Header().Set("Access-Control-Max-Age", "3600")
}

// router serves each path with and without a trailing slash (IS-04, APIs: URLs).
type router struct{ *http.ServeMux }

func (r router) path(path string, m methods) {
	r.Handle(path, m)
	r.Handle(path+"/{$}", m)
}

func (r router) get(path string, serve http.HandlerFunc) {
	r.path(path, methods{http.MethodGet: serve})
}

// index serves a fixed list of a path's children.
func (r router) index(path string, children ...string) {
	r.get(path, func(w http.ResponseWriter, _ *http.Request) { writeIndex(w, children) })
}

func writeIndex(w http.ResponseWriter, children []string) {
	entries := make([]string, len(children))
	for i, child := range children {
		entries[i] = child + "/"
	}
	writeJSON(w, http.StatusOK, entries)
}

func notFound(w http.ResponseWriter, _ *http.Request) {
	refuse(http.StatusNotFound, "no such resource").write(w)
}

func (s *Server) routes() http.Handler {
	r := router{http.NewServeMux()}
	r.HandleFunc("/", notFound)
	r.index("/x-nmos", "connection", "node")
	s.routeNodeAPI(r)
	s.routeConnectionAPI(r)
	r.get(manifestPath("{id}"), s.serveTransportFile)
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		allowAnyOrigin(w)
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		r.ServeHTTP(w, req)
	})
}

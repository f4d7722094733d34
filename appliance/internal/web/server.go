// Package web is the HTTP server of the box and of the hub: one handler on which
// every part registers its routes and dashboard pages, and withdraws them when it stops.
//
// A part says for each route whether it is open to the network or guarded by
// the password. Package pagekit explains how to write a page.
package web

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/aerialbox/aerial/appliance/internal/web/access"
	"github.com/aerialbox/aerial/appliance/internal/web/pagekit"
)

// Page is a dashboard page, served at /ui/<Name>/.
type Page = pagekit.Page

// Options configures a Server. The functions are called for each request that
// needs them, so a change of settings takes effect at once. All may be nil.
type Options struct {
	// Product, Realm and PasswordHint are those of pagekit.Site and
	// access.Options. The defaults are the box's.
	Product, Realm, PasswordHint string
	// Name returns the box's name, shown on every page.
	Name func() string
	// Password returns the password. While it is empty, guarded routes refuse all.
	Password func() string
	// Hosts returns the public DNS names under which guarded routes answer.
	Hosts func() []string
	// Log receives sign-ins and wrong passwords.
	Log *slog.Logger
}

// Server routes requests to what the parts have registered. By itself it serves
// /healthz, /api/session, /api/openapi.json and the pages' shared files.
type Server struct {
	guard *access.Guard
	site  *pagekit.Site
	mux   atomic.Pointer[http.ServeMux]

	mu     sync.Mutex
	routes []route
	pages  []page
}

type route struct {
	by      *Routes
	pattern string
	handler http.Handler
	doc     Doc
	guarded bool
}

type page struct {
	by *Routes
	Page
}

// New returns a Server with no part's routes yet.
func New(opts Options) *Server {
	s := &Server{guard: access.New(access.Options{
		Realm:     opts.Realm,
		Password:  opts.Password,
		Hosts:     opts.Hosts,
		HostsHint: "add the name to hosts under [web] in the settings",
		Log:       opts.Log,
	})}
	s.site = &pagekit.Site{
		Product:      cmp.Or(opts.Product, "Aerial"),
		Name:         opts.Name,
		Pages:        s.Pages,
		PasswordHint: cmp.Or(opts.PasswordHint, "It is in aerial.toml on the card. On a computer, the log says at start where it is kept."),
	}
	own := s.Routes("web")
	own.Open("GET /healthz", Gives("text/plain", healthz))
	own.Open("GET /api/openapi.json", s.openAPI())
	own.Open("/api/session", Describe(s.guard.Session(), sessionDoc()))
	for _, pattern := range pagekit.Patterns() {
		own.Open(pattern, Gives("text/html text/css text/javascript image/svg+xml", s.site.ServeHTTP))
	}
	return s
}

func healthz(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, "ok\n") // fails only if the client has gone
}

// ServeHTTP implements http.Handler. It takes no lock.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mux.Load().ServeHTTP(w, r)
}

// Pages returns the registered pages in the order of the menu.
func (s *Server) Pages() []Page {
	s.mu.Lock()
	defer s.mu.Unlock()
	pages := make([]Page, len(s.pages))
	for i, p := range s.pages {
		pages[i] = p.Page
	}
	slices.SortFunc(pages, func(a, b Page) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Name, b.Name))
	})
	return pages
}

// install makes routes current. A ServeMux cannot forget a pattern, so each
// change builds a new one; if that panics on a conflict, the old one stays.
func (s *Server) install(routes []route) {
	mux := http.NewServeMux()
	for _, r := range routes {
		mux.Handle(r.pattern, r.handler)
	}
	s.routes = routes
	s.mux.Store(mux)
}

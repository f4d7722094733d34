package web

import (
	"net/http"
	"slices"
)

// Routes is one part's share of the Server. Patterns are those of
// http.ServeMux, such as "POST /api/playout/scripts/{name}". One that conflicts
// with another owner's panics, as it does there.
type Routes struct {
	server *Server
	owner  string
	closed bool // guarded by server.mu
}

// Routes returns a new, empty share for owner. What it registers replaces the
// same pattern or page from an earlier share of the same owner.
func (s *Server) Routes(owner string) *Routes {
	return &Routes{server: s, owner: owner}
}

// Open serves pattern to anyone, with nothing between the router and h.
func (r *Routes) Open(pattern string, h http.Handler) {
	r.add(route{by: r, pattern: pattern, handler: h, doc: DocOf(h)})
}

func (r *Routes) add(next route) {
	s := r.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.closed {
		return
	}
	routes := slices.DeleteFunc(slices.Clone(s.routes), func(e route) bool {
		return e.by.owner == r.owner && e.pattern == next.pattern
	})
	s.install(append(routes, next))
}

// Guarded serves pattern to those who have the password, by session cookie or
// HTTP Basic. It refuses cross-site requests and unknown host names. A GET must
// not change anything: it is not checked for its origin.
func (r *Routes) Guarded(pattern string, h http.Handler) {
	r.add(route{by: r, pattern: pattern, handler: r.server.guard.Require(h), doc: DocOf(h), guarded: true})
}

// Page adds a page to the dashboard. Its files are open to anyone; its data
// comes from routes.
func (r *Routes) Page(p Page) {
	s := r.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.closed {
		return
	}
	s.pages = slices.DeleteFunc(s.pages, func(e page) bool { return e.Name == p.Name })
	s.pages = append(s.pages, page{r, p})
}

// Close withdraws the routes and pages of this share. Requests under way finish.
func (r *Routes) Close() {
	s := r.server
	s.mu.Lock()
	defer s.mu.Unlock()
	r.closed = true
	s.pages = slices.DeleteFunc(s.pages, func(e page) bool { return e.by == r })
	s.install(slices.DeleteFunc(slices.Clone(s.routes), func(e route) bool { return e.by == r }))
}

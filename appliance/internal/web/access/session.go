package access

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	sessionLife    = 7 * 24 * time.Hour
	maxSessions    = 256
	maxSignInBytes = 4 << 10
	signInPatience = 30 * time.Second
)

// sessions lives in memory only: a restart signs everyone out.
type sessions struct {
	mu   sync.Mutex
	list []session // oldest first
}

type session struct {
	// id hashes the token with the password, so a new password matches none.
	id      [sha256.Size]byte
	expires time.Time
}

func sessionID(token, password string) [sha256.Size]byte {
	return sha256.Sum256([]byte(token + "\x00" + password))
}

func (s *sessions) start(password string) (token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.list) >= maxSessions {
		s.list = slices.Delete(s.list, 0, 1)
	}
	token = rand.Text()
	s.list = append(s.list, session{sessionID(token, password), time.Now().Add(sessionLife)})
	return token
}

func (s *sessions) valid(token, password string) bool {
	id, now := sessionID(token, password), time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.list, func(e session) bool { return e.id == id && now.Before(e.expires) })
}

func (s *sessions) end(token, password string) {
	id := sessionID(token, password)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list = slices.DeleteFunc(s.list, func(e session) bool { return e.id == id })
}

// cookie returns the session cookie for the origin of r. Browsers share cookies
// between ports and schemes, so the name tells those apart.
func (g *Guard) cookie(r *http.Request) *http.Cookie {
	name := g.opts.Realm + "_session"
	if r.TLS != nil {
		name += "_tls"
	}
	if _, port, err := net.SplitHostPort(r.Host); err == nil {
		if n, err := strconv.ParseUint(port, 10, 16); err == nil {
			name += "_" + strconv.FormatUint(n, 10)
		}
	}
	// Behind a proxy that ends TLS, either header tells of it. A client that lies
	// in them only makes its own cookie stricter.
	secure := r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://") || strings.HasPrefix(r.Header.Get("X-Forwarded-Proto"), "https")
	return &http.Cookie{Name: name, Path: "/", HttpOnly: true, Secure: secure, SameSite: http.SameSiteStrictMode}
}

// SignedIn reports whether r carries the cookie of a live session.
func (g *Guard) SignedIn(r *http.Request) bool {
	c, err := r.Cookie(g.cookie(r).Name)
	return err == nil && g.sessions.valid(c.Value, g.opts.Password())
}

// Session is the endpoint that webkit's pages expect at /api/session. GET tells
// whether the browser is signed in, POST {"password": "…"} signs in, and DELETE
// signs out.
func (g *Guard) Session() http.Handler {
	change := g.Local(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.Method {
		case http.MethodPost:
			g.signIn(w, r)
		case http.MethodDelete:
			g.signOut(w, r)
		default:
			w.Header().Set("Allow", "GET, HEAD, POST, DELETE")
			refuse(w, http.StatusMethodNotAllowed, "use GET, POST or DELETE")
		}
	}))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			answer(w, http.StatusOK, SessionState{g.SignedIn(r)})
			return
		}
		change.ServeHTTP(w, r)
	})
}

// SignIn is the body of a request to sign in.
type SignIn struct {
	Password string `json:"password"`
}

// SessionState is the answer of Session.
type SessionState struct {
	SignedIn bool `json:"signed_in"`
}

func (g *Guard) signIn(w http.ResponseWriter, r *http.Request) {
	var body SignIn
	// Anyone may send this body, so it may not dawdle. A test's recorder has no deadlines.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(signInPatience))
	if json.NewDecoder(http.MaxBytesReader(w, r.Body, maxSignInBytes)).Decode(&body) != nil {
		refuse(w, http.StatusBadRequest, `send {"password": "…"}, in at most 4 KiB`)
		return
	}
	password := g.opts.Password()
	if !g.verify(w, r, body.Password, password, false) {
		return
	}
	c := g.cookie(r)
	c.Value, c.MaxAge = g.sessions.start(password), int(sessionLife.Seconds())
	http.SetCookie(w, c)
	g.opts.Log.Info("signed in", "client", r.RemoteAddr)
	answer(w, http.StatusOK, SessionState{true})
}

func (g *Guard) signOut(w http.ResponseWriter, r *http.Request) {
	c := g.cookie(r)
	if sent, err := r.Cookie(c.Name); err == nil {
		g.sessions.end(sent.Value, g.opts.Password())
	}
	c.MaxAge = -1
	http.SetCookie(w, c)
	answer(w, http.StatusOK, SessionState{false})
}

// Package access decides who may change the box: it checks the password, keeps
// browser sessions, slows down guessing, and refuses cross-site requests and
// DNS rebinding. It also makes passwords and self-signed certificates.
//
// It knows nothing of the box's settings, so the hub uses it too.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// scriptHeader marks a request from a page's own script. A 401 to such a
// request carries no challenge, which would open the browser's own dialogue.
const scriptHeader = "X-Requested-With"

// Options configures a Guard.
type Options struct {
	// Realm names what is guarded, in the HTTP Basic challenge and the cookie:
	// lower-case letters only. The default is "aerial".
	Realm string
	// Password returns the current password. While it is empty nobody gets in.
	// A change of password ends every session.
	Password func() string
	// Hosts returns the names under which the server may be reached, beyond the
	// local ones that are always allowed. "*" allows all. It may be nil.
	Hosts func() []string
	// HostsHint tells the user how to allow another name.
	HostsHint string
	// Log receives sign-ins and wrong passwords. It may be nil.
	Log *slog.Logger
}

// Guard protects handlers with one password.
type Guard struct {
	opts     Options
	origins  *http.CrossOriginProtection
	sessions sessions
	limiter  *Limiter
}

// New returns a Guard with no sessions.
func New(opts Options) *Guard {
	if opts.Realm == "" {
		opts.Realm = "aerial"
	}
	if opts.Password == nil {
		opts.Password = func() string { return "" }
	}
	if opts.Hosts == nil {
		opts.Hosts = func() []string { return nil }
	}
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	return &Guard{opts: opts, origins: http.NewCrossOriginProtection(), limiter: NewLimiter()}
}

// Require passes to next only the requests that carry a session cookie, or the
// password by HTTP Basic (under any user name), and that Local would pass.
func (g *Guard) Require(next http.Handler) http.Handler {
	return g.Local(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.SignedIn(r) {
			next.ServeHTTP(w, r)
			return
		}
		_, password, ok := r.BasicAuth()
		if !ok {
			g.challenge(w, r)
			refuse(w, http.StatusUnauthorized, "this needs the password: sign in, or use curl -u admin:PASSWORD")
			return
		}
		if g.verify(w, r, password, g.opts.Password(), true) {
			next.ServeHTTP(w, r)
		}
	}))
}

// Local passes to next only the requests that name an allowed host and, if they
// change something, that another site's page did not cause.
func (g *Guard) Local(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Cache-Control", "no-store")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		if !hostAllowed(r.Host, g.opts.Hosts()) {
			message := fmt.Sprintf("this server does not know itself as %.100q: use its IP address", r.Host)
			if g.opts.HostsHint != "" {
				message += ", or " + g.opts.HostsHint
			}
			refuse(w, http.StatusForbidden, message)
			return
		}
		if g.origins.Check(r) != nil {
			refuse(w, http.StatusForbidden, "a page from another site may not make changes here")
			return
		}
		next.ServeHTTP(w, r)
	})
}

// typed undoes what TextEdit and phone keyboards do to punctuation, which would
// otherwise make a password that its owner cannot type.
func typed(password string) []byte {
	return []byte(strings.NewReplacer("‘", "'", "’", "'", "“", `"`, "”", `"`, "–", "-", "—", "--", "\u00a0", " ").Replace(norm.NFC.String(password)))
}

// verify reports whether guess is want, and answers the request if not.
func (g *Guard) verify(w http.ResponseWriter, r *http.Request, guess, want string, challenge bool) bool {
	a, b := sha256.Sum256(typed(guess)), sha256.Sum256(typed(want))
	right := subtle.ConstantTimeCompare(a[:], b[:]) == 1 && want != ""
	verdict := g.limiter.Attempt(r.RemoteAddr, guess, right)
	if verdict.Wait > 0 {
		seconds := int(math.Ceil(verdict.Wait.Seconds()))
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		refuse(w, http.StatusTooManyRequests, fmt.Sprintf("too many wrong passwords: try again in %d s", seconds))
		return false
	}
	if right {
		return true
	}
	if verdict.Counted {
		g.opts.Log.Warn("wrong password", "client", r.RemoteAddr)
	}
	if challenge {
		g.challenge(w, r)
	}
	refuse(w, http.StatusUnauthorized, "wrong password")
	return false
}

func (g *Guard) challenge(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get(scriptHeader) != "webkit" {
		w.Header().Set("WWW-Authenticate", fmt.Sprintf(`Basic realm=%q, charset="UTF-8"`, g.opts.Realm))
	}
}

// refuse writes an error in the shape that every JSON API here uses.
func refuse(w http.ResponseWriter, status int, message string) {
	answer(w, status, struct {
		Error string `json:"error"`
	}{message})
}

func answer[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}

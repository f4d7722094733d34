// Package siteauth checks a site's password, by HTTP Basic (RFC 7617) or Digest
// (RFC 7616, and RFC 2069 which the web-radio draft cites).
//
// Passwords are made here and have 130 random bits, so neither a slow hash nor
// a limit on guesses would add anything.
package siteauth

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"
	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

// realm is part of every stored secret, so it can never change.
const realm = "aerial-sites"

// maxAtOnce keeps one site from crowding out the others. A site needs three
// requests at a time, and one for each live job.
const maxAtOnce = 256

// NewPassword returns a password for a site, and what to keep of it.
func NewPassword(site string) (string, db.Secrets) {
	password := rand.Text()
	return password, secrets(site, password)
}

func secrets(site, password string) db.Secrets {
	a1 := []byte(site + ":" + realm + ":" + password)
	return db.Secrets{MD5: fmt.Sprintf("%x", md5.Sum(a1)), SHA256: fmt.Sprintf("%x", sha256.Sum256(a1))}
}

// Gate lets sites in.
type Gate struct {
	find   func(name string) (db.Account, error)
	log    *slog.Logger
	nonces nonces
	logged rate.Sometimes

	mu   sync.Mutex
	busy map[int64]int // the requests under way, by site
}

// New returns a gate that looks accounts up with find.
func New(find func(name string) (db.Account, error), log *slog.Logger) *Gate {
	return &Gate{find: find, log: log, busy: map[int64]int{}, logged: rate.Sometimes{First: 10, Interval: time.Minute}}
}

type accountKey struct{}

// Site returns the account that a request was let in with.
func Site(ctx context.Context) db.Account {
	account, _ := ctx.Value(accountKey{}).(db.Account)
	return account
}

var (
	errAnonymous = errors.New("a site must give its name and password")
	errWrong     = errors.New("wrong site name or password")
	errStale     = errors.New("the nonce is stale")
)

// Require passes to next only the requests with a site's password.
func (g *Gate) Require(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		account, err := g.identify(r)
		if errors.Is(err, db.ErrNotFound) {
			err = errWrong
		}
		switch {
		case err == nil:
			g.admit(w, r, account, next)
			return
		case errors.Is(err, errWrong):
			g.logged.Do(func() { g.log.Warn("a site gave a wrong name or password", "client", r.RemoteAddr) })
		case !errors.Is(err, errAnonymous) && !errors.Is(err, errStale):
			g.log.Error("cannot look a site up", "error", err)
			http.Error(w, "ERROR: the server failed; try again later", http.StatusServiceUnavailable)
			return
		}
		challenge := digest.Challenge{Realm: realm, Nonce: g.nonces.issue(), QOP: []string{"auth"}, Stale: errors.Is(err, errStale)}
		// Some clients read only the first challenge, and not all have SHA-256.
		for _, challenge.Algorithm = range []string{"MD5", "SHA-256"} {
			w.Header().Add("WWW-Authenticate", challenge.String())
		}
		w.Header().Add("WWW-Authenticate", `Basic realm="`+realm+`", charset="UTF-8"`)
		if r.ContentLength < 0 { // or the refusal would wait for a live stream to end
			w.Header().Set("Connection", "close")
		}
		http.Error(w, "ERROR: "+err.Error(), http.StatusUnauthorized)
	})
}

func (g *Gate) admit(w http.ResponseWriter, r *http.Request, account db.Account, next http.Handler) {
	count := func(change int) int {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.busy[account.ID] += change
		return g.busy[account.ID]
	}
	defer count(-1)
	if count(1) > maxAtOnce {
		w.Header().Set("Retry-After", "1")
		w.Header().Set("Connection", "close")
		http.Error(w, fmt.Sprintf("ERROR: a site may have %d requests under way at once", maxAtOnce), http.StatusTooManyRequests)
		return
	}
	next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), accountKey{}, account)))
}

func (g *Gate) identify(r *http.Request) (db.Account, error) {
	if name, password, ok := r.BasicAuth(); ok {
		account, err := g.find(name)
		if err == nil && !equal(secrets(name, password).SHA256, account.SHA256) {
			err = errWrong
		}
		return account, err
	}
	header := r.Header.Get("Authorization")
	if !digest.IsDigest(header) {
		return db.Account{}, errAnonymous
	}
	given, err := digest.ParseCredentials(header)
	if err != nil || given.URI != r.URL.RequestURI() && given.URI != r.RequestURI {
		return db.Account{}, errWrong
	}
	account, err := g.find(given.Username)
	if err != nil {
		return account, err
	}
	secret := map[string]string{"MD5": account.MD5, "SHA-256": account.SHA256}[strings.ToUpper(cmp.Or(given.Algorithm, "MD5"))]
	challenge := digest.Challenge{Realm: realm, Nonce: given.Nonce, Algorithm: given.Algorithm}
	if given.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	want, err := digest.Digest(&challenge, digest.Options{Method: r.Method, URI: given.URI, A1: secret, Count: given.Nc, Cnonce: given.Cnonce})
	if err != nil || secret == "" || !equal(want.Response, given.Response) {
		return account, errWrong
	}
	// The count that went into the response is the one spent. RFC 2069 has none,
	// so there a nonce serves once.
	count := want.Nc
	if given.QOP == "" {
		count = 0
	}
	if !g.nonces.spend(given.Nonce, count) {
		return account, errStale
	}
	return account, nil
}

func equal(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

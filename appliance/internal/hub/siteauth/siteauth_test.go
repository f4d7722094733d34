package siteauth

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/icholy/digest"

	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

func TestGate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		password, secrets := NewPassword("Remote client")
		gate := New(func(name string) (db.Account, error) {
			if name != "Remote client" {
				return db.Account{}, db.ErrNotFound
			}
			return db.Account{ID: 1, Name: name, Secrets: secrets}, nil
		}, slog.New(slog.DiscardHandler)).Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, Site(r.Context()).Name)
		}))
		send := func(what, authorization string, admitted bool) http.Header {
			t.Helper()
			r, w := httptest.NewRequest(http.MethodPost, "/", nil), httptest.NewRecorder()
			r.Header.Set("Authorization", authorization)
			if gate.ServeHTTP(w, r); (w.Body.String() == "Remote client") != admitted || !admitted && w.Code != http.StatusUnauthorized {
				t.Errorf("%s: %d %s", what, w.Code, w.Body)
			}
			return w.Header()
		}
		basic := func(name, password string) string {
			r := httptest.NewRequest(http.MethodPost, "/", nil)
			r.SetBasicAuth(name, password)
			return r.Header.Get("Authorization")
		}
		send("Basic", basic("Remote client", password), true)
		send("a wrong password", basic("Remote client", "x"), false)
		send("another name", basic("Other", password), false)

		challenge, err := digest.FindChallenge(send("nothing", "", false))
		if err != nil {
			t.Fatal(err)
		}
		answer := func(count int, uri, password string) string {
			c, err := digest.Digest(challenge, digest.Options{Method: http.MethodPost, URI: uri, Count: count, Username: "Remote client", Password: password})
			if err != nil {
				t.Fatal(err)
			}
			return c.String()
		}
		send("Digest", answer(3, "/", password), true)
		send("an overtaken request", answer(1, "/", password), true)
		send("a replay", answer(3, "/", password), false)
		send("a wrong Digest", answer(4, "/", "x"), false)
		send("another URI", answer(5, "/other", password), false)
		challenge.Algorithm = "SHA-256"
		send("SHA-256", answer(6, "/", password), true)
		challenge.Algorithm = "SHA-512"
		send("an algorithm with no secret", answer(7, "/", password), false)
		challenge.Algorithm, challenge.QOP = "", nil
		send("RFC 2069", answer(0, "/", password), true)
		send("RFC 2069 again", answer(0, "/", password), false)
		challenge.QOP = []string{"auth"}
		time.Sleep(3 * generationLife)
		if fresh, err := digest.FindChallenge(send("an old nonce", answer(8, "/", password), false)); err != nil || !fresh.Stale {
			t.Errorf("an old nonce is not called stale: %v", err)
		}
	})
}

func TestOneSiteCannotCrowdOutTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := New(func(name string) (db.Account, error) {
			return db.Account{ID: int64(len(name)), Name: name, Secrets: secrets(name, "x")}, nil
		}, slog.New(slog.DiscardHandler)).Require(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(time.Second) }))
		send := func(name string) int {
			r, w := httptest.NewRequest(http.MethodPost, "/", nil), httptest.NewRecorder()
			r.SetBasicAuth(name, "x")
			gate.ServeHTTP(w, r)
			return w.Code
		}
		for range maxAtOnce {
			go send("greedy")
		}
		synctest.Wait()
		if got := [3]int{send("greedy"), send("calm"), send("greedy")}; got != [3]int{429, 200, 200} {
			t.Errorf("got %v", got)
		}
	})
}

package remote

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestHosts(t *testing.T) {
	for host, want := range map[string]string{
		"aerial.local": "http://aerial.local", "10.0.0.2:8082": "http://10.0.0.2:8082", "fd00::2": "http://[fd00::2]",
		"https://roof.local/ui/": "https://roof.local", "ftp://roof": "", "http://admin:secret@roof": "", "a b": "",
	} {
		if b, err := New(host, "", io.Discard); (err != nil) != (want == "") || err == nil && b.base != want {
			t.Errorf("%s: %+v, %v", host, b, err)
		}
	}
}

// answering returns a box that gives these answers in turn, then the last again.
// An empty one stands for a box that is restarting.
func answering(t *testing.T, answers ...string) *Box {
	var asked atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := answers[min(int(asked.Add(1)), len(answers))-1]
		if _, password, _ := r.BasicAuth(); password != "right" {
			w.WriteHeader(http.StatusUnauthorized)
		} else if answer == "" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, answer)
	}))
	t.Cleanup(server.Close)
	b, err := New(server.URL, "", io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	b.Password, b.poll = "right", time.Millisecond
	return b
}

func TestVerdict(t *testing.T) {
	state := func(state, root string) string { return `{"update":{"state":"` + state + `","root":"` + root + `"}}` }
	restarting := []string{state("restarting", "A"), "", state("trial", "B"), ""}
	for last, want := range map[string]string{state("confirmed", "B"): "", state("idle", "B"): "", state("fell-back", "A"): "gone back"} {
		_, err := answering(t, append(restarting, last)...).AwaitVerdict(t.Context(), Update{Root: "A"}, time.Minute)
		if (err != nil) != (want != "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("after %s: %v", last, err)
		}
	}
	if _, err := answering(t, restarting...).AwaitVerdict(t.Context(), Update{Root: "A"}, 50*time.Millisecond); err == nil {
		t.Error("a box that never came back counts as updated")
	}
}

func TestRefusals(t *testing.T) {
	b := answering(t, `{"image":false}`)
	if _, err := b.Update(t.Context()); err == nil || !strings.Contains(err.Error(), "not running the Aerial image") {
		t.Errorf("a laptop: %v", err)
	}
	b.Password = "wrong"
	if _, err := b.Update(t.Context()); !errors.Is(err, ErrPassword) {
		t.Errorf("a wrong password: %v", err)
	}
}

package nmos

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

const (
	someSender = "d7aa5a30-681d-4e72-92fb-f0ba0f6f4c3e"
	queryAPI   = "http://registry/x-nmos/query/v1.3"
)

// apiWith serves one sender and, unless bases is nil, its device.
func apiWith(href string, bases []string) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/x-nmos/query/v1.3/senders/"+someSender, answers(200, `{"id":"`+someSender+`","device_id":"d","manifest_href":`+href+`}`))
	mux.Handle("/x-nmos/query/v1.3/senders", answers(200, "[]"))
	if bases != nil {
		d := remoteDevice{ID: "d", Controls: []control{{"urn:x-nmos:control:sr-ctrl/v1.1", "http://other/"}}}
		for _, base := range bases {
			d.Controls = append(d.Controls, control{manifestBaseControl, base})
		}
		mux.Handle("/x-nmos/query/v1.3/devices/d", answers(200, string(marshal(d))))
	}
	return mux
}

func clientOf(api http.Handler) (*Client, *network) {
	n := newNetwork()
	n.set("registry", api)
	return &Client{APIs: []string{queryAPI}, HTTP: n.client()}, n
}

func TestLocate(t *testing.T) {
	for _, tc := range []struct {
		name, id, href string
		bases, want    []string
		err            error
	}{
		{"two bases", someSender, `"http://a/s/f"`, []string{"http://a/s/", "http://b/s/"}, []string{"http://a/s/f", "http://b/s/f"}, nil},
		{"upper-case id", strings.ToUpper(someSender), `"http://a/s/f"`, []string{}, []string{"http://a/s/f"}, nil},
		{"no device", someSender, `"http://a/s/f"`, nil, []string{"http://a/s/f"}, nil},
		{"null", someSender, "null", []string{"http://a/s/"}, nil, ErrNoManifest},
		{"empty", someSender, `""`, nil, nil, ErrNoManifest},
		{"unknown", "0", "null", nil, nil, ErrNotFound},
		{"a path for an id", "../senders/" + someSender, `"http://a/s/f"`, nil, nil, ErrNotFound},
	} {
		c, _ := clientOf(apiWith(tc.href, tc.bases))
		if got, err := c.Locate(t.Context(), tc.id); !slices.Equal(got.URLs, tc.want) || !errors.Is(err, tc.err) {
			t.Errorf("%s: got %v, %v", tc.name, got, err)
		}
	}
}

func TestLocateFollowsAQueryAPIToAnOlderVersion(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/x-nmos/query/v1.3/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", strings.Replace(r.URL.Path, "v1.3", "v1.2", 1))
		w.WriteHeader(http.StatusConflict)
	})
	mux.Handle("/x-nmos/query/v1.2/senders/old", answers(200, `{"id":"old","manifest_href":"http://a/f"}`))
	c, _ := clientOf(mux)
	if got, err := c.Locate(t.Context(), "old"); err != nil || got.URLs[0] != "http://a/f" {
		t.Error(got, err)
	}
}

func TestFetchDoesNotWaitForTheDead(t *testing.T) {
	for name, tc := range map[string]struct {
		bad  http.Handler
		wait time.Duration
	}{
		"silent":    {blackHole(), headStart},
		"refusing":  {nil, 0},
		"not found": {answers(404, "v=0"), 0},
		"empty":     {answers(200, ""), 0},
		"a portal":  {answers(200, "<!DOCTYPE html><p>Sign in"), 0},
		"oversized": {answers(200, sdpStart+strings.Repeat("\n", maxTransportFile)), 0},
		"blank":     {answers(200, "\r\n"), 0},
		"an excuse": {answers(200, `{"code":404,"error":"no such sender"}`), 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			c, n := clientOf(nil)
			n.set("bad", tc.bad)
			n.set("good", answers(200, "v=0\r\n"))
			start := time.Now()
			file, from, err := c.Fetch(t.Context(), Manifest{URLs: append(slices.Repeat([]string{"http://bad/f"}, 12), "http://good/f")})
			if string(file) != "v=0\r\n" || from != "http://good/f" || time.Since(start) != tc.wait {
				t.Errorf("%s: %.20q from %s after %v: %v", name, file, from, time.Since(start), err)
			}
		})
	}
}

func TestTheTransportSaysWhatAFileMayBe(t *testing.T) {
	const dash, mpd = "urn:x-nmos:transport:dash", `<?xml version="1.0"?><MPD/>`
	for _, tc := range []struct {
		transport, body string
		accepted        bool
	}{
		{transportRTP + ".mcast", byteOrderMark + "\r\nv=0\r\n", true},
		{transportRTP + ".mcast", mpd, false},
		{dash, mpd, true},
		{dash, byteOrderMark + "<html>", false},
		{dash, " ", false},
	} {
		c, n := clientOf(answers(200, `{"id":"s","transport":"`+tc.transport+`","manifest_href":"http://a/f"}`))
		n.set("a", answers(200, tc.body))
		m, err := c.Locate(t.Context(), "s")
		if err != nil {
			t.Fatal(err)
		}
		if file, _, err := c.Fetch(t.Context(), m); (err == nil) != tc.accepted || (tc.accepted && string(file) != tc.body) {
			t.Errorf("%s, %q: %q, %v", tc.transport, tc.body, file, err)
		}
	}
}

func TestAFaultyMemberHidesNothingElse(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("/x-nmos/query/v1.3/senders", answers(200, `[{"id":"odd","label":7},{"id":"s","device_id":"d","manifest_href":"http://a/f"}]`))
	mux.Handle("/x-nmos/query/v1.3/devices/d", answers(200, fmt.Sprintf(
		`{"id":"d","controls":[{"href":{}},{"type":%[1]q,"href":"http://a/"},{"type":%[1]q,"href":"http://b/"}]}`, manifestBaseControl)))
	c, n := clientOf(mux)
	if got, err := c.Locate(t.Context(), "s"); !slices.Equal(got.URLs, []string{"http://a/f", "http://b/f"}) {
		t.Error(got, err)
	}
	n.set("registry", answers(200, `["v1.2/","v1.3/"]`))
	if got, err := c.Senders(t.Context()); err == nil {
		t.Error("an index was read as senders:", got)
	}
}

func TestFetchNamesEveryFailureOnOneLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, n := clientOf(nil)
		n.set("a", blackHole())
		n.set("b", answers(503, `{"error":"down\nfor now"}`))
		_, _, err := c.Fetch(t.Context(), Manifest{URLs: []string{"http://a/f", "http://user:secret@b/f"}})
		text := fmt.Sprint(err)
		if !strings.Contains(text, "http://a/f") || !strings.Contains(text, "503") || strings.Contains(text, "\n") || strings.Contains(text, "secret") {
			t.Error(text)
		}
	})
}

func TestASecondAPIStandsInForADeadOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, n := clientOf(apiWith(`"http://a/f"`, []string{}))
		n.set("dead", blackHole())
		c.APIs = []string{"http://dead/x-nmos/query/v1.3/", queryAPI + "/"}
		start := time.Now()
		if _, err := c.Locate(t.Context(), someSender); err != nil || time.Since(start) != headStart {
			t.Error(time.Since(start), err)
		}
	})
}

func TestTheDeviceIsNotAwaitedFromADeadAPI(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, n := clientOf(apiWith(`"http://a/f"`, []string{"http://a/", "http://b/"}))
		dying := apiWith(`"http://a/f"`, nil)
		dying.Handle("/x-nmos/query/v1.3/devices/", blackHole())
		n.set("first", dying)
		c.APIs = []string{"http://first/x-nmos/query/v1.3/", queryAPI}
		start := time.Now()
		if got, err := c.Locate(t.Context(), someSender); len(got.URLs) != 2 || time.Since(start) != headStart {
			t.Error(got, time.Since(start), err)
		}

		deviceless := apiWith(`"http://a/f"`, nil)
		deviceless.Handle("/x-nmos/query/v1.3/devices", answers(200, "[]"))
		n.set("first", deviceless)
		n.set("registry", blackHole())
		start = time.Now()
		if got, err := c.Locate(t.Context(), someSender); len(got.URLs) != 1 || time.Since(start) != 0 {
			t.Error(got, time.Since(start), err)
		}
	})
}

// pagedAPI lists senders 1 to count, ten to a page, as in IS-04's paging
// examples. It has no URL for a single sender.
func pagedAPI(count int, links, oldestFirst bool) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/x-nmos/query/v1.3/senders", func(w http.ResponseWriter, r *http.Request) {
		cursor := func(name string) (int, bool) {
			n, err := strconv.Atoi(strings.TrimPrefix(r.FormValue(name), "0:"))
			return n, err == nil
		}
		since, until := max(0, count-10), count
		if n, ok := cursor("paging.until"); ok {
			since, until = max(0, n-10), n
		} else if n, ok := cursor("paging.since"); ok || oldestFirst {
			since, until = n, min(count, n+10)
		}
		w.Header().Set("X-Paging-Since", fmt.Sprint("0:", since))
		w.Header().Set("X-Paging-Until", fmt.Sprint("0:", until))
		if links {
			const page = "<http://unreachable/x-nmos/query/v1.3/senders?"
			w.Header().Set("Link", fmt.Sprintf(`%spaging.since=0:%d>; rel="next", %spaging.until=0:%d>; rel="prev"`, page, until, page, since))
		}
		page := []Sender{}
		for i := until; i > since; i-- {
			page = append(page, Sender{ID: strconv.Itoa(i), ManifestHref: fmt.Sprint("http://a/", i)})
		}
		writeJSON(w, http.StatusOK, page)
	})
	return mux
}

func TestEveryPageIsRead(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		count := rapid.IntRange(1, 55).Draw(r, "count")
		c, _ := clientOf(pagedAPI(count, rapid.Bool().Draw(r, "links"), rapid.Bool().Draw(r, "oldest first")))
		if all, err := c.Senders(t.Context()); err != nil || len(all) != count {
			r.Fatalf("%d senders, %v", len(all), err)
		}
		id := strconv.Itoa(rapid.IntRange(1, count).Draw(r, "id"))
		if got, err := c.Locate(t.Context(), id); err != nil || got.URLs[0] != "http://a/"+id {
			r.Fatal(got, err)
		}
	})
}

func TestEndlessPagesEnd(t *testing.T) {
	pages := 0
	c, _ := clientOf(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		pages++
		w.Header().Set("Link", fmt.Sprintf("<?page=%d>; rel=next", pages))
		_, _ = w.Write([]byte(`[{"id":"1"}]`))
	}))
	if all, err := c.Senders(t.Context()); err != nil || len(all) != 1 || pages != 1+maxIdlePages {
		t.Error(all, err, pages)
	}
}

func FuzzLinkTarget(f *testing.F) {
	f.Add(`<http://a/?x=1,2>; title="t"; REL="first next", <b>;rel=prev`)
	f.Fuzz(func(t *testing.T, header string) {
		if target, ok := linkTarget(header, "next"); ok && !strings.Contains(header, "<"+target) {
			t.Fatalf("%q is not in the header", target)
		}
	})
}

package hub

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/protocols/webradio"
)

const operatorPassword = "operator"

// bench is a hub with two sites, "A" and "B", that each have a station "FM".
type bench struct {
	*Hub
	t         *testing.T
	passwords map[string]string
}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func newBench(t *testing.T, o Options) *bench {
	t.Helper()
	o.Dir, o.Log, o.Password = t.TempDir(), slog.New(slog.DiscardHandler), operatorPassword
	h, err := Open(o)
	must(t, err)
	t.Cleanup(func() { must(t, h.Close()) })
	b := &bench{h, t, map[string]string{"admin": operatorPassword}}
	for i, name := range []string{"A", "B"} {
		b.passwords[name], err = h.AddSite(name, "Europe/Prague")
		must(t, err, h.db.PutStations(int64(i+1), webradio.Station{Name: "FM", Frequency: 94.2e6, Band: "WFM"}))
	}
	return b
}

// do makes a request as a site or as "admin". Headers come in pairs.
func (b *bench) do(user, method, path string, body io.Reader, headers ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequestWithContext(b.t.Context(), method, path, body), httptest.NewRecorder()
	r.SetBasicAuth(user, b.passwords[user])
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	b.ServeHTTP(w, r)
	return w
}

// post makes a web-radio request, in the name of host, with user's password.
func (b *bench) post(user, host, request, data string) string {
	form := url.Values{"HOST": {host}, "REQUEST": {request}, "DATA": {data}}
	return b.do(user, http.MethodPost, "/", strings.NewReader(form.Encode()), "Content-Type", "application/x-www-form-urlencoded").Body.String()
}

// operate makes an API request that must succeed.
func operate[T any](b *bench, method, path, body string) (answer T) {
	b.t.Helper()
	w := b.do("admin", method, path, strings.NewReader(body))
	if w.Code != http.StatusOK {
		b.t.Fatalf("%s %s: %d %s", method, path, w.Code, w.Body)
	}
	must(b.t, json.Unmarshal(w.Body.Bytes(), &answer))
	return answer
}

// schedule makes a job at site A. more is further members of its JSON.
func (b *bench) schedule(more string) changeView {
	b.t.Helper()
	return operate[changeView](b, http.MethodPost, "/api/jobs", `{"site":"A","station":"FM","duration_s":60`+more+`}`)
}

// create begins an upload. Metadata comes in pairs.
func (b *bench) create(user string, length int, metadata ...string) *httptest.ResponseRecorder {
	var pairs []string
	for i := 0; i < len(metadata); i += 2 {
		pairs = append(pairs, metadata[i]+" "+base64.StdEncoding.EncodeToString([]byte(metadata[i+1])))
	}
	return b.do(user, http.MethodPost, "/uploads/", nil, "Tus-Resumable", "1.0.0", "Upload-Length", strconv.Itoa(length), "Upload-Metadata", strings.Join(pairs, ","))
}

func (b *bench) patch(user string, offset int, piece io.Reader, headers ...string) *httptest.ResponseRecorder {
	return b.do(user, http.MethodPatch, "/uploads/1", piece,
		append(headers, "Tus-Resumable", "1.0.0", "Content-Type", "application/offset+octet-stream", "Upload-Offset", strconv.Itoa(offset))...)
}

func (b *bench) expect(what string, w *httptest.ResponseRecorder, status int) {
	b.t.Helper()
	if w.Code != status {
		b.t.Errorf("%s: got %d %s, want %d", what, w.Code, w.Body, status)
	}
}

// deliver makes job 1 and uploads content as its recording.
func (b *bench) deliver(content string) {
	b.t.Helper()
	b.schedule("")
	b.expect("creation", b.create("A", len(content), "job", "1", "filetype", "audio/aac"), http.StatusCreated)
	b.expect("upload", b.patch("A", 0, strings.NewReader(content)), http.StatusNoContent)
}

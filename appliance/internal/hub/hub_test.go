package hub

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

func TestASiteReachesOnlyItsOwn(t *testing.T) {
	b := newBench(t, Options{})
	b.schedule(`,"mode":"both"`)
	if got := b.post("B", "A", "send_queue", ""); !strings.HasPrefix(got, "ERROR: HOST") {
		t.Errorf("B asked for A's queue and got %q", got)
	}
	if got := b.post("B", "B", "send_queue", "") + b.post("B", "B", "queue_update", "1:ERROR mine now"); got != "OK\r" {
		t.Errorf("B got %q", got)
	}
	if got := b.post("B", "B", extension.RequestReport, `{"job":1}`); !strings.HasPrefix(got, "ERROR: ") {
		t.Errorf("B reported on A's job and got %q", got)
	}
	b.post("B", "B", extension.RequestHello, `{"jobs":[{"number":1,"state":4}]}`)
	b.expect("A's upload", b.create("A", 5, "job", "1", "filetype", "audio/aac"), http.StatusCreated)
	b.expect("B's upload", b.create("B", 5, "job", "1", "filetype", "audio/aac"), http.StatusNotFound)
	b.expect("B's piece", b.patch("B", 0, strings.NewReader("hello")), http.StatusNotFound)
	b.expect("B's stream", b.do("B", http.MethodPost, "/live/1", nil, "Content-Type", "audio/aac"), http.StatusNotFound)
	b.expect("an operator as a site", b.do("admin", http.MethodPost, "/", nil), http.StatusUnauthorized)
	for _, path := range []string{"/api/jobs", "/api/sites", "/api/recordings/1/file", "/live/1"} {
		b.expect("a site at "+path, b.do("A", http.MethodGet, path, nil), http.StatusUnauthorized)
	}
	if job := operate[jobView](b, http.MethodGet, "/api/jobs/1", ""); job.Status != 123 {
		t.Errorf("the job became %+v", job)
	}
}

func TestUploads(t *testing.T) {
	free := int64(1 << 40)
	b := newBench(t, Options{Free: func(string) (int64, error) { return free, nil }})
	b.schedule("")
	const content = "0123456789"
	whole := fmt.Sprintf("%x", sha256.Sum256([]byte(content)))
	create := func() *httptest.ResponseRecorder {
		return b.create("A", 10, "job", "1", "filename", "../../escape.AAC", "sha256", whole)
	}
	checksum := func(piece string) []string {
		sum := sha256.Sum256([]byte(piece))
		return []string{"Upload-Checksum", "sha256 " + base64.StdEncoding.EncodeToString(sum[:])}
	}
	cut := func(piece string) io.Reader {
		return io.MultiReader(strings.NewReader(piece), iotest.ErrReader(io.ErrUnexpectedEOF))
	}
	at := func(what, want string) {
		t.Helper()
		if got := b.do("A", http.MethodHead, "/uploads/1", nil, "Tus-Resumable", "1.0.0").Header().Get("Upload-Offset"); got != want {
			t.Errorf("%s: the offset is %q, want %q", what, got, want)
		}
	}
	b.expect("a page as a recording", b.create("A", 10, "job", "1", "filename", "x.html"), http.StatusBadRequest)
	b.expect("a path as a job", b.create("A", 10, "job", "../1", "filename", "x.aac"), http.StatusNotFound)
	b.expect("creation", create(), http.StatusCreated)
	b.expect("a wrong file", b.patch("A", 0, strings.NewReader("9876543210")), 460)
	at("after a wrong file", "")
	b.expect("creation anew", create(), http.StatusCreated)
	b.patch("A", 0, cut("012"))
	at("after a cut", "3")
	b.patch("A", 3, cut("34"), checksum("345")...)
	b.expect("a damaged piece", b.patch("A", 3, strings.NewReader("3x5"), checksum("345")...), 460)
	b.expect("a repeated piece", b.patch("A", 0, strings.NewReader("012")), http.StatusConflict)
	b.expect("too much", b.patch("A", 3, strings.NewReader(content)), http.StatusRequestEntityTooLarge)
	free = 0
	b.expect("a full disk", b.patch("A", 3, strings.NewReader("345")), http.StatusInsufficientStorage)
	free = 1 << 40
	b.expect("repeated creation", create(), http.StatusCreated)
	at("after all that", "3")
	b.expect("the rest", b.patch("A", 3, strings.NewReader(content[3:]), checksum(content[3:])...), http.StatusNoContent)
	at("at the end", "10")
	b.expect("another file", b.create("A", 11, "job", "1", "filename", "x.aac"), http.StatusConflict)
	if stored, err := os.ReadFile(filepath.Join(b.opts.Dir, "recordings", "0", "1.aac")); string(stored) != content {
		t.Errorf("stored %q, %v", stored, err)
	}
}

func TestAJobWakesItsSiteOrWarns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Options{})
		warned := func(start time.Duration, want string) {
			t.Helper()
			v := b.schedule(fmt.Sprintf(`,"start":%d`, time.Now().Add(start).Unix()))
			if got := strings.Join(v.Warnings, ""); v.Woken || !strings.Contains(got, want) || want == "" && got != "" {
				t.Errorf("a job in %v: %+v", start, v)
			}
		}
		warned(time.Minute, "never checked in")
		b.post("A", "A", "next_check", fmt.Sprint(time.Now().Add(time.Hour).Unix()))
		warned(30*time.Minute, "next check is not until")
		warned(2*time.Hour, "")
		time.Sleep(70 * time.Minute)
		warned(5*time.Hour, "overdue")
		if site := operate[siteView](b, http.MethodGet, "/api/sites/A", ""); !site.Overdue {
			t.Errorf("%+v", site)
		}

		b.post("A", "A", "send_queue", "")
		if got := b.post("A", "A", extension.RequestWait, ""); got != "CHECK\r" {
			t.Errorf("with jobs sent but not answered: %q", got)
		}
		b.post("A", "A", "queue_update", "1:OK:2:OK:3:OK:4:OK")
		if got := b.post("A", "A", extension.RequestWait, ""); got != "IDLE\r" {
			t.Errorf("with no news: %q", got)
		}
		answer, began := make(chan string), time.Now()
		go func() { answer <- b.post("A", "A", extension.RequestWait, "") }()
		time.Sleep(10 * time.Second)
		if v := b.schedule(""); !v.Woken || len(v.Warnings) > 0 || <-answer != "CHECK\r" || time.Since(began) != 10*time.Second {
			t.Errorf("%+v", v)
		}
	})
}

func TestTheAPINamesWhatIsWrong(t *testing.T) {
	b := newBench(t, Options{})
	b.schedule("")
	year := time.Now().Year() + 1
	lastSunday := func(month time.Month) string {
		day := time.Date(year, month, 31, 0, 0, 0, 0, time.UTC)
		return day.AddDate(0, 0, -int(day.Weekday())).Format(time.DateOnly)
	}
	const job = `POST /api/jobs {"site":"A","station":"FM","duration_s":60,`
	for request, want := range map[string]string{
		job + `"start":"` + lastSunday(time.March) + ` 02:30"}`:    "skip",
		job + `"start":"` + lastSunday(time.October) + `T02:30"}`:  "twice",
		job + `"start":"tomorrow"}`:                                "not a time",
		job + `"start":910872300}`:                                 "force",
		job + `"mode":"tape"}`:                                     "record, live or both",
		job + `"duration_s":0}`:                                    "duration",
		job + `"notify":"a@b.c\r\nBcc: x@y.z"}`:                    "not a mail address",
		job + `"zone":"../../etc/passwd"}`:                         "not a time zone",
		job + `"repeat":{"every":"year"}}`:                         "hour, day or week",
		job + `"repeat":{"every":"week","days":["someday"]}}`:      "not a day",
		`POST /api/sites {"name":"A"}`:                             "already",
		`POST /api/sites {"name":"a:b"}`:                           "cannot name a site",
		`POST /api/sites/A/stations {"name":"x\r1","band":"AM"}`:   "one line",
		`POST /api/sites/A/stations {"name":"x","band":"long/md"}`: "not a band",
		`DELETE /api/sites/A/stations/FM `:                         "delete those first",
		`DELETE /api/sites/A `:                                     "delete those first",
		`GET /api/jobs?limit=5000 `:                                "at most 2000",
		`GET /api/recordings/1 `:                                   "no such recording",
	} {
		parts := strings.SplitN(request, " ", 3)
		if w := b.do("admin", parts[0], parts[1], strings.NewReader(parts[2])); w.Code/100 != 4 || !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: %d %s", request, w.Code, w.Body)
		}
	}
}

func TestAdoptingAScan(t *testing.T) {
	b := newBench(t, Options{})
	b.post("B", "B", extension.RequestHello, `{"scan_digest":"x","scan":[{"name":"R:1","hz":88100000,"band":"WFM"},{"name":"R:1","hz":99000000,"band":"WFM"},
		{"name":"TV","hz":490000000,"band":"DVBT2"},{"name":"bad\r","hz":1,"band":"AM"}]}`)
	operate[[]stationView](b, http.MethodPost, "/api/sites/B/adopt", "")
	if got, want := b.post("B", "B", "send_stations", ""), "FM:94.2:WFM\rR\\:1 88.1:88.1:WFM\rR\\:1 99.0:99.0:WFM\rTV:490.0:DVBT2\r"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestListenersOutlastABrokenConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Options{})
		b.schedule(`,"mode":"live"`)
		frames := bytes.Repeat([]byte{0xff, 0xf1, 0x4c, 0x40, 0x01, 0x5f, 0xfc, 1, 2, 3}, 4)
		send := func(body io.Reader) { b.do("A", http.MethodPost, "/live/1", body, "Content-Type", "audio/aac") }
		send(io.MultiReader(bytes.NewReader(frames), bytes.NewReader(frames[:5]), iotest.ErrReader(io.ErrUnexpectedEOF)))
		heard := make(chan []byte)
		const listeners = 200
		for range listeners {
			go func() { heard <- b.do("admin", http.MethodGet, "/live/1", nil).Body.Bytes() }()
		}
		time.Sleep(liveGrace / 2)
		send(bytes.NewReader(frames))
		for range listeners {
			if got := <-heard; !bytes.Equal(got, bytes.Repeat(frames, 2)) {
				t.Errorf("a listener heard % x", got)
			}
		}
		time.Sleep(liveGrace)
	})
}

func TestRetentionDeletesTheFileButRemembersIt(t *testing.T) {
	b := newBench(t, Options{})
	b.deliver("sound")
	operate[done](b, http.MethodPut, "/api/retention", `{"days":1}`)
	for days, want := range []int{http.StatusOK, http.StatusNotFound} {
		must(t, b.applyRetention(time.Now().AddDate(0, 0, 2*days)))
		b.expect("the file", b.do("admin", http.MethodGet, "/api/recordings/1/file", nil), want)
	}
	held, err := shelf{b.Hub}.Held(1)
	if left, _ := filepath.Glob(filepath.Join(b.opts.Dir, "recordings", "*", "*")); len(left) > 0 || held == nil {
		t.Errorf("%v is left, and a site would be told %v, %v", left, held, err)
	}
}

func TestBackupAndRestore(t *testing.T) {
	b := newBench(t, Options{})
	b.deliver("some sound")
	var archive bytes.Buffer
	copied, err := Backup(b.opts.Dir, &archive)
	if must(t, err); copied.Recordings != 1 || len(copied.Missing)+len(copied.Damaged) > 0 {
		t.Fatalf("%+v", copied)
	}
	dir := t.TempDir()
	for name, bad := range map[string][]byte{
		"cut":     archive.Bytes()[:archive.Len()-2048],
		"damaged": bytes.Replace(archive.Bytes(), []byte("some sound"), []byte("some noise"), 1),
		"empty":   nil,
	} {
		if err := Restore(dir, bytes.NewReader(bad)); err == nil {
			t.Fatalf("a backup that is %s was restored", name)
		}
	}
	if err := Restore(b.opts.Dir, bytes.NewReader(archive.Bytes())); err == nil {
		t.Error("a hub was overwritten")
	}
	o := b.opts
	o.Dir = dir
	must(t, Restore(dir, &archive))
	h, err := Open(o)
	must(t, err)
	defer h.Close()
	restored := &bench{h, t, b.passwords}
	file := restored.do("admin", http.MethodGet, "/api/recordings/1/file", nil).Body.String()
	if queue := restored.post("A", "A", "send_queue", ""); file != "some sound" || !strings.HasPrefix(queue, "1:") {
		t.Errorf("the file is %q and the queue %q", file, queue)
	}
	if next := restored.schedule("").Number; next <= numberGap {
		t.Errorf("the next job is %d, which a site may know as another", next)
	}
}

func FuzzMoment(f *testing.F) {
	f.Add("2027-03-28 02:30")
	f.Add("910872300")
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := moment(text).in("start", time.UTC, typed.Moment); err == nil && got.Year() > 10000 {
			t.Errorf("%q is %v", text, got)
		}
	})
}

package hub

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

func (b *bench) alerts() []alert.Alert {
	return operate[[]alert.Alert](b, http.MethodGet, "/api/alerts", "")
}

func TestARecordingThatRotsOrGoesAwayIsNoticedAndSoIsItsReturn(t *testing.T) {
	b := newBench(t, Options{})
	b.deliver("some sound")
	path := b.files(1, extension.AAC).Recording
	expect := func(fault db.Fault, state alert.State) {
		t.Helper()
		must(t, b.checkRecordings(t.Context()))
		if r := operate[recordingView](b, http.MethodGet, "/api/recordings/1", ""); r.Fault != fault || b.alerts()[0].State != state || r.NoAudio == db.PreviewMissing != (fault == db.Missing) {
			t.Fatalf("want %q: %+v, %+v", fault, r, b.alerts())
		}
	}
	must(t, os.Rename(path, path+".away"), b.makePreviews(t.Context()))
	expect(db.Missing, alert.Raised)
	must(t, os.Rename(path+".away", path))
	expect("", alert.Cleared)

	must(t, os.WriteFile(path, []byte("some noise"), 0o600), b.db.Checked(1, "", time.Now().Add(-checkEvery-time.Minute)))
	if copied, err := Backup(b.opts.Dir, io.Discard); err != nil || !slices.Equal(copied.Damaged, []int64{1}) {
		t.Errorf("%+v, %v", copied, err)
	}
	expect(db.Damaged, alert.Raised)
	if held, err := (shelf{b.Hub}).Held(1); held != nil || err != nil {
		t.Errorf("a site would be told %+v, %v", held, err)
	}
	must(t, os.WriteFile(path, []byte("some sound"), 0o600), os.Chtimes(path, time.Now(), time.Now().Add(2*time.Second)))
	expect("", alert.Cleared)
}

func TestHeadGivesBackTheMetadata(t *testing.T) {
	b := newBench(t, Options{})
	b.schedule("")
	b.create("A", 2, "job", "1", "filename", "a.mp3")
	for offset := range 3 {
		if got := b.do("A", http.MethodHead, "/uploads/1", nil, "Tus-Resumable", "1.0.0").Header().Get("Upload-Metadata"); got != "job MQ==,filename YS5tcDM=" {
			t.Errorf("at %d: %q", offset, got)
		}
		b.patch("A", offset, strings.NewReader("x"))
	}
}

func TestMailThatIsRefusedIsAnAlertUntilAcknowledged(t *testing.T) {
	address, _ := smtpServer(t, "554 5.7.1 relay access denied")
	sender, err := mail.NewSender(address, "hub@example.org")
	must(t, err)
	b := newBench(t, Options{Mail: sender})
	b.schedule(`,"notify":"desk@example.org"`)
	b.post("A", "A", "queue_update", "1:ERROR no signal")
	must(t, b.sendMail(t.Context()))
	list := b.alerts()
	if len(list) != 1 || list[0].Kind != alert.Mail || !strings.Contains(list[0].Text, "relay access denied") || !strings.Contains(list[0].Text, "Job 1 failed") {
		t.Fatalf("%+v", list)
	}
	if metrics := b.do("admin", http.MethodGet, "/metrics", nil).Body.String(); !strings.Contains(metrics, `aerial_hub_alerts{kind="mail",site=""} 1`) {
		t.Error(metrics)
	}
	if a := operate[alert.Alert](b, http.MethodPost, "/api/alerts/"+list[0].ID+"/acknowledge", ""); a.State != alert.Cleared || a.Acknowledged.IsZero() {
		t.Errorf("%+v", a)
	}
}

func TestTheWebhookHearsEachChangeInOrderAndOnlyFromItsSite(t *testing.T) {
	var tries atomic.Int32
	heard := make(chan alert.Alert, 9)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var a alert.Alert
		if err := json.NewDecoder(r.Body).Decode(&a); err != nil || tries.Add(1) == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		heard <- a
	}))
	defer server.Close()
	hook, err := alert.NewWebhook(server.URL)
	must(t, err)
	b := newBench(t, Options{Webhook: hook, Free: func(string) (int64, error) { return 1 << 40, nil }})
	hello := func(site, state string) {
		b.post(site, site, extension.RequestHello, `{"alerts":[{"id":"x","kind":"silence","station":"One","site":"Z","state":"`+state+`"}]}`)
	}
	hello("A", "raised")
	hello("A", "raised")
	hello("B", "cleared")
	if list := b.alerts(); len(list) != 1 || list[0].State != alert.Raised {
		t.Fatalf("%+v", list)
	}
	hello("A", "cleared")
	hello("A", "cleared")
	if waiting, err := b.db.Notices(db.ByWebhook); err != nil || len(waiting) != 2 {
		t.Fatalf("%+v, %v", waiting, err)
	}
	defer supervise.Go(t.Context(), b.Run)()
	for _, want := range []alert.State{alert.Raised, alert.Cleared} {
		if a := <-heard; a.State != want || a.Site != "A" || a.Station != "One" || a.Since.IsZero() {
			t.Errorf("want %s: %+v", want, a)
		}
	}
}

func TestTheCookieIsSecureBehindATLSProxy(t *testing.T) {
	b := newBench(t, Options{})
	for scheme, want := range map[string]bool{"https": true, "http": false} {
		w := b.do("", http.MethodPost, "/api/session", strings.NewReader(`{"password":"operator"}`), "X-Forwarded-Proto", scheme)
		if cookie := w.Header().Get("Set-Cookie"); cookie == "" || strings.Contains(cookie, "Secure") != want {
			t.Errorf("%s: %q", scheme, cookie)
		}
	}
}

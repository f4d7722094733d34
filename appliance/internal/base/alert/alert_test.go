package alert

import (
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func noon() time.Time { return time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC) }

// changes steps a gate once a second, and returns the seconds at which it changed.
func changes(g *Gate, seconds int, bad func(second int) bool) (at []int) {
	for s := range seconds {
		if changed, _ := g.Step(noon().Add(time.Duration(s)*time.Second), bad(s)); changed {
			at = append(at, s)
		}
	}
	return at
}

func TestAGateWaitsBothWays(t *testing.T) {
	got := changes(&Gate{Raise: 10 * time.Second, Clear: 5 * time.Second}, 200, func(s int) bool {
		return s < 9 || s >= 20 && s < 50 || s >= 53 && s < 100
	})
	if !slices.Equal(got, []int{30, 105}) {
		t.Errorf("changed at %v", got)
	}
}

func TestAFlappingFaultIsKeptUpUntilItSettles(t *testing.T) {
	const day = 86400
	got := changes(&Gate{Raise: 10 * time.Second, Clear: 5 * time.Second}, 2*day, func(s int) bool { return s < day && s%60 < 20 })
	if want := []int{10, 25, 70, 85, 130, 145, 190, day - 40 + 300}; !slices.Equal(got, want) {
		t.Errorf("changed at %v, want %v", got, want)
	}
}

func TestTheBookHasOneAlertForAFaultAndNeverForgetsAPresentOne(t *testing.T) {
	var b Book
	changed := b.Changed()
	b.Raise(Alert{Kind: Silence, StationID: "a", Since: noon()})
	b.Raise(Alert{Kind: Silence, StationID: "a", Since: noon().Add(time.Hour)})
	<-changed
	for i := range MaxPast + 10 {
		b.Raise(Alert{Kind: Signal, StationID: "a", Text: strconv.Itoa(i)})
		b.Clear(Signal, "a", noon())
	}
	again := NewBook(b.List())
	list := again.List()
	if last := list[len(list)-1]; len(list) != MaxPast+1 || list[0].Text != strconv.Itoa(MaxPast+9) || last.State != Raised || !last.Since.Equal(noon()) {
		t.Errorf("%d alerts, from %+v to %+v", len(list), list[0], last)
	}
	if !again.IsRaised(Silence, "a") || again.IsRaised(Signal, "a") || again.IsRaised(Silence, "b") {
		t.Error("the wrong alerts are present")
	}
}

func TestEachServiceGetsItsFormWithTextAsText(t *testing.T) {
	var header http.Header
	var body []byte
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header = r.Header
		if body, _ = io.ReadAll(r.Body); r.URL.Path == "/secret" {
			http.Redirect(w, r, "/", http.StatusFound)
		}
	}))
	defer server.Close()
	a := Alert{ID: "1", Kind: Silence, State: Raised, Station: "ČRo <!channel>\r\nX: y", Site: "Prague", Since: noon(), Text: "No sound."}
	send := func(address string) error {
		w, err := NewWebhook(address)
		if err != nil {
			t.Fatal(err)
		}
		return w.Send(t.Context(), a)
	}
	var plain Alert
	if err := send(server.URL); err != nil || json.Unmarshal(body, &plain) != nil || plain != a {
		t.Errorf("%s: %v", body, err)
	}
	var slack struct{ Text string }
	if err := send("slack+" + server.URL); err != nil || json.Unmarshal(body, &slack) != nil || !strings.HasPrefix(slack.Text, "Alert, silence: ČRo &lt;!channel&gt; X: y at Prague\nNo sound.") {
		t.Errorf("%s: %v", body, err)
	}
	if err := send("teams+" + server.URL); err != nil || !strings.Contains(string(body), `{"type":"RichTextBlock","inlines":[{"type":"TextRun","text":"No sound."}]}`) {
		t.Errorf("%s: %v", body, err)
	}
	err := send("NTFY+" + server.URL)
	if title, _ := new(mime.WordDecoder).DecodeHeader(header.Get("Title")); err != nil || title != "Alert, silence: ČRo <!channel> X: y at Prague" || header.Get("X") != "" {
		t.Errorf("%v: %v", header, err)
	}
	if err := send(server.URL + "/secret"); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("a redirect: %v", err)
	}
	server.Close()
	if err := send(server.URL + "/secret"); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("no server: %v", err)
	}
}

func TestServicesAreKnownByTheirHosts(t *testing.T) {
	for host, want := range map[string]string{"hooks.slack.com": "slack", "ntfy.sh": "ntfy", "prod-1.westeurope.logic.azure.com": "teams", "example.org": "json"} {
		if got := serviceAt(host); got != want {
			t.Errorf("%s is taken for %s", host, got)
		}
	}
	for _, bad := range []string{"", "example.org/hook", "ftp://example.org", "irc+https://example.org", "https://", "http://a b/"} {
		if _, err := NewWebhook(bad); err == nil {
			t.Errorf("%q was taken", bad)
		}
	}
}

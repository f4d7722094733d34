package star

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// oneChannel is a bridge that only has a guide.
type oneChannel struct {
	Bridge
	guide Guide
}

func (b oneChannel) Guide() *Guide { return &b.guide }

func TestAnyNameSurvivesAnEvent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.String().Draw(t, "name") + "\n\ndata: {}"
		s := NewServer(oneChannel{guide: Guide{Channels: []Channel{{Name: "one", Service: 7, Changed: time.Unix(9, 0), Now: &Event{Name: name}}}}}, Options{})
		var got []string
		err := readEvents(bytes.NewReader(bytes.Join([][]byte{s.Event("One"), s.Event("7"), s.Event("8")}, []byte(": comment\r\n"))), func(c Channel, err error) {
			if _, refused := errors.AsType[*Error](err); refused {
				got = append(got, "refused")
			} else {
				got = append(got, c.Now.Name)
			}
		})
		if !errors.Is(err, io.EOF) || len(got) != 3 || got[0] != name || got[1] != name || got[2] != "refused" {
			t.Fatalf("%q, %v", got, err)
		}
	})
}

func TestABridgeThatAnswersEveryPathHasNoEvents(t *testing.T) {
	bridge := httptest.NewServer(NewServer(oneChannel{}, Options{}))
	defer bridge.Close()
	page := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "data: {}\n\n") }))
	defer page.Close()
	for _, url := range []string{bridge.URL, page.URL} {
		if err := Follow(t.Context(), url+"/bridge", "one", func(Channel, error) { t.Error("told") }); !errors.Is(err, ErrNoEvents) {
			t.Error(err)
		}
	}
}

func FuzzReadEvents(f *testing.F) {
	f.Add("data: {\"channel\": \"one\", \"info\": {\"NOW\": {\"name\": \"News\"}, \"changed\": 1.5}}\n\ndata:{\"error\": \"no\"}\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		told := 0
		if err := readEvents(strings.NewReader(text), func(Channel, error) { told++ }); err == nil || told > strings.Count(text, "data:") {
			t.Errorf("%d events, then %v", told, err)
		}
	})
}

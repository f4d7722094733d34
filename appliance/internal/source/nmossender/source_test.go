package nmossender

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/nmos"
)

func TestParseSource(t *testing.T) {
	for text, want := range map[string]string{
		"nmos:id?api=http://a/v1.3/":                             "id [http://a/v1.3/]",
		"NMOS://id/?api=http://a/&api=https%3A%2F%2Fb%2F":        "id [http://a/ https://b/]",
		"nmos:https://a/x-nmos/query/v1.3/senders/id":            "id [https://a/x-nmos/query/v1.3/]",
		"nmos://a:80/x-nmos/node/v1.3/senders/id/?api=http://b/": "id [http://a:80/x-nmos/node/v1.3/ http://b/]",
		"nmos:":                             "",
		"nmos:id":                           "",
		"nmos:?api=http://a/":               "",
		"nmos:id?api=a":                     "",
		"nmos:id?api=http://a/&iface=eth0":  "",
		"nmos:http://a/senders/id/anything": "",
	} {
		got := ""
		if s, err := ParseSource(text, nil); err == nil {
			got = fmt.Sprint(s.sender, " ", s.client.APIs)
		}
		if got != want {
			t.Errorf("%s: %q", text, got)
		}
	}
}

func TestBothFormsOfASourceAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id, api := rapid.StringMatching(`[0-9a-f-]{1,36}`).Draw(t, "id"), rapid.StringMatching(`https?://(a|\[::1\])(:80)?/([a-c.]{1,3}/){0,3}`).Draw(t, "api")
		short, err1 := ParseSource("nmos:"+id+"?api="+api, nil)
		long, err2 := ParseSource("nmos:"+api+"senders/"+id, nil)
		if errors.Join(err1, err2) != nil || short.sender != long.sender || !slices.Equal(short.client.APIs, long.client.APIs) {
			t.Fatal(short, long, err1, err2)
		}
	})
}

func FuzzParseSource(f *testing.F) {
	f.Add("nmos://u:p@a/senders/id?api=http://b/")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ParseSource(text, nil); err == nil && (s.sender == "" || len(s.client.APIs) == 0) {
			t.Fatal(s)
		}
	})
}

// senderOf returns a source whose transport file has the given media line, and its API.
func senderOf(t *testing.T, media func() string) (*Source, *httptest.Server) {
	files := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte("v=0\nc=IN IP4 127.0.0.1\n" + media()))
	}))
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(`{"id":"id","manifest_href":"` + files.URL + `"}`))
	}))
	t.Cleanup(files.Close)
	t.Cleanup(api.Close)
	s, err := ParseSource("nmos:id?api="+api.URL, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return s, api
}

func TestASourceFollowsItsSenderEvenWithoutTheAPI(t *testing.T) {
	t.Parallel()
	var port atomic.Int32
	s, api := senderOf(t, func() string { return fmt.Sprintf("m=video %d RTP/AVP 33", 5004+port.Load()) })
	var ports []uint16
	enough := errors.New("enough")
	first, err := s.resolve(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	err = s.follow(t.Context(), first, func(ctx context.Context, stream nmos.Stream) error {
		if ports = append(ports, stream.Destination.Port()); len(ports) == 2 {
			return enough
		}
		api.Close()
		port.Store(2)
		<-ctx.Done()
		return ctx.Err()
	})
	if !errors.Is(err, enough) || !slices.Equal(ports, []uint16{5004, 5006}) {
		t.Error(ports, err)
	}
}

func TestAnAudioSenderIsNoSource(t *testing.T) {
	s, _ := senderOf(t, func() string { return "m=audio 5004 RTP/AVP 97\na=rtpmap:97 L24/48000/2" })
	if _, err := s.Open(t.Context()); err == nil || !strings.Contains(err.Error(), "audio/L24") {
		t.Error(err)
	}
}

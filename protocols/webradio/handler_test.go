package webradio

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// draft is a server that knows what the one in the draft's examples does.
type draft struct{ heard []string }

func (*draft) Stations(_ context.Context, host string) ([]Station, error) {
	switch host {
	case "broken":
		return nil, errors.New("secret detail")
	case "odd":
		return []Station{{"Error", 1e6, "AM"}}, nil
	}
	return []Station{{"BBC Radio 1", 99_400_000, "WFM"}, {"BBC Radio 4 FM", 94_200_000, "WFM"}, {"BBC Radio 4 LW", 198_000, "AM"}}, nil
}

func (*draft) Queue(context.Context, string) ([]Job, error) {
	return []Job{
		{1, unix(910872300), 30 * time.Minute, "BBC Radio 4 FM", "user@domain.com", Status{Deleted, KnownToServer, Record, "Job deleted"}},
		{3, unix(910874100), 30 * time.Minute, "BBC Radio 4 FM", "user@domain.com", Status{Scheduled, KnownToServer, Record, "New job"}},
	}, nil
}

func (d *draft) hear(host, what string) error {
	d.heard = append(d.heard, host+" "+what)
	return nil
}

func (d *draft) Update(_ context.Context, host string, u []Update) error {
	return d.hear(host, fmt.Sprint(u))
}

func (d *draft) Receivers(_ context.Context, host string, n int) error {
	return d.hear(host, fmt.Sprint(n))
}

func (d *draft) NextCheck(_ context.Context, host string, t time.Time) error {
	return d.hear(host, t.Format(time.UnixDate))
}

func TestHandlerResponses(t *testing.T) {
	const site = "HOST=Remote+client&VERSION=1.0&REQUEST="
	for form, want := range map[string]string{
		site + "send_stations": "BBC Radio 1:99.4:WFM\rBBC Radio 4 FM:94.2:WFM\rBBC Radio 4 LW:.198:AM\r",
		site + "send_queue": "1:910872300:1800:BBC Radio 4 FM:user@domain.com:221 Job deleted\r" +
			"3:910874100:1800:BBC Radio 4 FM:user@domain.com:121 New job\r",
		"host=a&request=RECEIVERS&data=1":        "OK\r",
		site + "dance":                           "ERROR: request \"dance\" is not implemented\r",
		site + "receivers":                       "ERROR: the DATA of receivers \"\" is not a whole number\r",
		site + "receivers&HOST=b":                "ERROR: HOST is given twice\r",
		site + "queue_update":                    "ERROR: queue_update needs DATA such as 1:OK\r",
		"REQUEST=send_queue":                     "ERROR: HOST is missing: send the site's name\r",
		"HOST=a&REQUEST=send_queue&VERSION=2.0":  "ERROR: VERSION \"2.0\" is not supported: this server speaks 1.0\r",
		"HOST=broken&REQUEST=send_stations":      "ERROR: the server failed; try again later\r",
		site + strings.Repeat("x", MaxRequest+1): "ERROR: the request is longer than 1048576 bytes\r",
	} {
		r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(form))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		w := httptest.NewRecorder()
		(&Handler{Backend: &draft{}, Log: slog.New(slog.DiscardHandler)}).ServeHTTP(w, r)
		if w.Code != http.StatusOK || w.Body.String() != want {
			t.Errorf("%.60s: got %d %q", form, w.Code, w.Body)
		}
	}
}

func TestAFormMayBeLeftUnescaped(t *testing.T) {
	for data, want := range map[string]string{
		"2:STREAM http://box:80/a;b?c=1": `2:STREAM http\://box\:80/a;b?c=1`,
		"2:ERROR signal 0%":              "2:ERROR signal 0%",
		"2:ERROR 5% of+%41%2541%4":       "2:ERROR 5% of A%41%4",
	} {
		backend := &draft{}
		r := httptest.NewRequest(http.MethodPost, "/cgi?a;b", strings.NewReader("HOST=Remote client&REQUEST=queue_update&DATA="+data))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded; charset=utf-8")
		w := httptest.NewRecorder()
		(&Handler{Backend: backend}).ServeHTTP(w, r)
		if !slices.Equal(backend.heard, []string{"Remote client [" + want + "]"}) {
			t.Errorf("%s: heard %q, answered %q", data, backend.heard, w.Body)
		}
	}
}

func FuzzForm(f *testing.F) {
	f.Add("HOST=Remote+client&DATA=1%3AOK")
	f.Add("DATA=a;b%&%4")
	f.Fuzz(func(t *testing.T, body string) {
		strict, err := url.ParseQuery(body)
		lenient, lenientErr := url.ParseQuery(escapeStrays(body))
		if err == nil && !reflect.DeepEqual(lenient, strict) || lenientErr != nil && strings.Count(body, "&") < 1000 {
			t.Errorf("%q is %q, %v", body, lenient, lenientErr)
		}
	})
}

func TestClient(t *testing.T) {
	backend := &draft{}
	server := httptest.NewServer(&Handler{Backend: backend})
	defer server.Close()
	c, ctx := &Client{URL: server.URL, Host: "Remote client"}, t.Context()
	if err := errors.Join(
		c.Update(ctx, nil),
		c.Update(ctx, []Update{{Job: 1, Outcome: OK}, {Job: 3, Outcome: Refused, Text: "a:b"}}),
		c.Receivers(ctx, 1),
		c.NextCheck(ctx, unix(918216000)),
	); err != nil {
		t.Fatal(err)
	}
	want := []string{`Remote client [1:OK 3:ERROR a\:b]`, "Remote client 1", "Remote client Fri Feb  5 12:00:00 UTC 1999"}
	if !slices.Equal(backend.heard, want) {
		t.Errorf("the server heard %q", backend.heard)
	}
	if jobs, err := c.Queue(ctx); err != nil || len(jobs) != 2 || jobs[1].Status.Code() != 121 {
		t.Errorf("queue: %v, %v", jobs, err)
	}
	if _, err := c.Do(ctx, "dance", ""); !errors.As(err, new(*Error)) {
		t.Errorf("an unknown request gave %v", err)
	}
	c.Host = "odd"
	if stations, err := c.Stations(ctx); err != nil || len(stations) != 1 {
		t.Errorf("a station called Error: %v, %v", stations, err)
	}
}

package hls

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const segmentTime = 6 * time.Second

// origin is a live stream and its CDN, on the fake clock. Segment n holds the
// number n, and appears n segment times after the start.
type origin struct {
	start   time.Time
	window  int
	dates   bool
	token   int
	fresh   int // how often a new token was asked for
	reloads int
	lag     int                                     // how many segments old the playlist is
	first   int                                     // the oldest segment that is listed
	number  func(n int) (sequence int, name string) // nil: n, and a name with n in it
	fault   func(path string) int                   // a status, or one of the faults below
	files   map[string]int
}

const (
	hang = -iota - 1
	errorPage
	offline
)

func newOrigin() *origin {
	return &origin{start: time.Now().Add(-100 * segmentTime), window: 6, files: map[string]int{}}
}

func (o *origin) live() int { return int(time.Since(o.start) / segmentTime) }

func (o *origin) playlist() string {
	var b strings.Builder
	last := o.live() - o.lag
	for n := max(o.first, last-o.window+1); n <= last; n++ {
		sequence, name := n, fmt.Sprint("s", n)
		if o.number != nil {
			sequence, name = o.number(n)
		}
		if b.Len() == 0 {
			fmt.Fprintf(&b, "#EXT-X-MEDIA-SEQUENCE:%d\n", sequence)
			if o.dates {
				fmt.Fprintf(&b, "#EXT-X-PROGRAM-DATE-TIME:%s\n", o.start.Add(time.Duration(n)*segmentTime).Format(time.RFC3339))
			}
		}
		o.files[name] = n
		fmt.Fprintf(&b, "#EXTINF:6,\n%s\n", name)
	}
	return "#EXTM3U\n#EXT-X-TARGETDURATION:6\n" + b.String()
}

func respond(url string, status int, body string) (*http.Response, string, error) {
	return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(body))}, url, nil
}

func (o *origin) Get(ctx context.Context, url string, _ http.Header) (*http.Response, string, error) {
	time.Sleep(20 * time.Millisecond)
	path, valid := strings.CutPrefix(url, fmt.Sprintf("http://cdn.test/%d/", o.token))
	status := 0
	if o.fault != nil {
		status = o.fault(path)
	}
	switch {
	case status == offline:
		return nil, "", errors.New("no route")
	case !valid:
		return respond(url, http.StatusForbidden, "")
	case status == hang:
		<-ctx.Done()
		return nil, "", context.Cause(ctx)
	case status == errorPage:
		return respond(url, http.StatusOK, "<html>")
	case status != 0:
		return respond(url, status, "")
	case path == "list":
		o.reloads++
		return respond(url, http.StatusOK, o.playlist())
	}
	return respond(url, http.StatusOK, fmt.Sprintf("ID3\x04\x00\x00\x00\x00\x00\x01x\xff\xf1%d", o.files[path]))
}

func (o *origin) Reopen(ctx context.Context, fresh bool) (*http.Response, string, error) {
	if fresh {
		o.fresh++
	}
	return o.Get(ctx, fmt.Sprintf("http://cdn.test/%d/list", o.token), nil)
}

// listen reads up to segment 130, calling event after segment 110. It returns
// the segments that were missed, and fails on a repeat or an unflagged gap.
func listen(t *testing.T, o *origin, event func()) (missed []int, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	r, err := NewReader(ctx, o, []byte(o.playlist()), "http://cdn.test/0/list", Options{})
	for want := 98; err == nil && want <= 130; want++ {
		var s Segment
		if s, err = r.Next(ctx); err != nil {
			break
		}
		var got int
		if _, err := fmt.Sscan(string(s.Audio[2:]), &got); err != nil || got < want || got > want && !s.Lost {
			t.Fatalf("got segment %d (lost %v) in place of %d", got, s.Lost, want)
		}
		for ; want < got; want++ {
			missed = append(missed, want)
		}
		if got == 110 && event != nil {
			event()
		}
	}
	return missed, err
}

// failing returns a fault that hits one path, or all with "", for a while.
func failing(path string, status int, d time.Duration) func(string) int {
	end := time.Now().Add(d)
	return func(p string) int {
		if (path == "" || p == path) && time.Now().Before(end) {
			return status
		}
		return 0
	}
}

func TestLiveStreamSurvives(t *testing.T) {
	renumber := func(o *origin) {
		o.token, o.number = 1, func(n int) (int, string) { return n + 5000, fmt.Sprint("other", n) }
	}
	for name, c := range map[string]struct {
		dates  bool
		event  func(*origin)
		missed string
		fresh  int
	}{
		"nothing":             {event: func(*origin) {}},
		"failed segment":      {event: func(o *origin) { o.fault = failing("s111", 503, 25*time.Second) }},
		"late segment":        {event: func(o *origin) { o.fault = failing("s111", 404, 10*time.Second) }},
		"hanging segment":     {event: func(o *origin) { o.fault = failing("s111", hang, 15*time.Second) }},
		"error page":          {event: func(o *origin) { o.fault = failing("s111", errorPage, 15*time.Second) }},
		"failed playlist":     {event: func(o *origin) { o.fault = failing("list", 500, 25*time.Second) }},
		"hanging playlist":    {event: func(o *origin) { o.fault = failing("list", hang, 15*time.Second) }},
		"outage":              {event: func(o *origin) { o.fault = failing("", offline, 25*time.Second) }},
		"expired token":       {event: func(o *origin) { o.token++ }, fresh: 1},
		"other CDN":           {event: renumber, fresh: 1},
		"other CDN, dated":    {event: renumber, fresh: 1, dates: true},
		"missing for good":    {event: func(o *origin) { o.fault = failing("s111", 404, time.Hour) }, missed: "[111]", fresh: 1},
		"forbidden segment":   {event: func(o *origin) { o.fault = failing("s111", 403, time.Hour) }, missed: "[111]", fresh: 1},
		"long outage":         {event: func(o *origin) { o.fault = failing("", offline, 55*time.Second) }, missed: "[111 112 113]", fresh: 1},
		"passing refusal":     {event: func(o *origin) { o.fault = failing("list", 403, 25*time.Second) }, fresh: 2},
		"all refused a while": {event: func(o *origin) { o.fault = failing("", 403, 25*time.Second) }, fresh: 2},
		"stale playlists": {event: func(o *origin) {
			o.fault = func(string) int { o.lag = []int{0, 2, 0, 8}[o.reloads%4]; return 0 }
		}},
		"encoder restart": {event: func(o *origin) {
			o.first, o.number = 111, func(n int) (int, string) { return n - 111, fmt.Sprint("s", n-111) }
		}},
		"restart over the same names": {event: func(o *origin) {
			o.first, o.number = 111, func(n int) (int, string) { return n - 5, fmt.Sprint("s", n-5) }
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				o := newOrigin()
				o.dates = c.dates
				missed, err := listen(t, o, func() { c.event(o) })
				if err != nil || len(missed) > 0 != (c.missed != "") || c.missed != "" && fmt.Sprint(missed) != c.missed || o.fresh != c.fresh {
					t.Errorf("missed %v with %d new tokens and error %v; want %q with %d", missed, o.fresh, err, c.missed, c.fresh)
				}
			})
		})
	}
}

func TestRandomFaultsLoseNothing(t *testing.T) {
	for seed := range uint64(100) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			o := newOrigin()
			o.window = 20
			o.fault = func(string) int {
				if o.lag = random.IntN(3); random.IntN(6) > 0 {
					return 0
				}
				return []int{500, 404, errorPage, offline}[random.IntN(4)]
			}
			if missed, err := listen(t, o, func() { o.token++ }); err != nil || missed != nil {
				t.Errorf("seed %d: missed %v, error %v", seed, missed, err)
			}
		})
	}
}

func TestPlaylistIsReloadedOncePerTargetDuration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOrigin()
		if _, err := listen(t, o, nil); err != nil || o.reloads > 31 {
			t.Errorf("%d reloads for 30 new segments, error %v", o.reloads, err)
		}
	})
}

func TestLastingRefusalEndsTheStream(t *testing.T) {
	for name, refuses := range map[string]func(string) bool{
		"all": func(string) bool { return true }, "segments": func(path string) bool { return path != "list" },
	} {
		synctest.Test(t, func(t *testing.T) {
			o := newOrigin()
			_, err := listen(t, o, func() {
				o.fault = func(path string) int { return map[bool]int{true: http.StatusForbidden}[refuses(path)] }
			})
			if !errors.Is(err, ErrClosed) || o.fresh > maxRenewals {
				t.Errorf("%s refused: %d new tokens, error %v", name, o.fresh, err)
			}
		})
	}
}

func TestStreamThatNeverStartsSaysWhy(t *testing.T) {
	for _, c := range []struct {
		status int
		within time.Duration
	}{{403, time.Second}, {404, 5 * time.Second}, {503, time.Minute}} {
		synctest.Test(t, func(t *testing.T) {
			o, began := newOrigin(), time.Now()
			o.fault = failing("", c.status, time.Hour)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			r, err := NewReader(ctx, o, []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlist"), "http://cdn.test/0/master", Options{})
			if err == nil {
				_, err = r.Next(ctx)
			}
			if took := time.Since(began); !strings.Contains(fmt.Sprint(err), fmt.Sprint("HTTP ", c.status)) || took > c.within {
				t.Errorf("status %d, after %v: %v", c.status, took, err)
			}
		})
	}
}

// files is a Source of fixed files.
type files map[string]string

func (f files) Get(_ context.Context, url string, header http.Header) (*http.Response, string, error) {
	var from, to int
	if _, err := fmt.Sscanf(header.Get("Range"), "bytes=%d-%d", &from, &to); err == nil {
		return respond(url, http.StatusPartialContent, f[url][from:to+1])
	}
	return respond(url, http.StatusOK, f[url])
}

func (files) Reopen(context.Context, bool) (*http.Response, string, error) { return nil, "", ErrClosed }

func TestFinishedPlaylistWithRangesAndAKey(t *testing.T) {
	key := bytes.Repeat([]byte{7}, 16)
	block, _ := aes.NewCipher(key)
	secret := []byte("\xff\xf1twelve bytes\x02\x02")
	cipher.NewCBCEncrypter(block, append(make([]byte, 15), 6)).CryptBlocks(secret, secret)
	source := files{"http://h/all": "..\xff\xf1a\xff\xf1b", "http://h/key": string(key), "http://h/c": string(secret), "http://h/media": `#EXTM3U
#EXT-X-MEDIA-SEQUENCE:4
#EXT-X-BYTERANGE:3@2
all
#EXT-X-BYTERANGE:3
all
#EXT-X-KEY:METHOD=AES-128,URI="key"
c
#EXT-X-ENDLIST`}
	r, err := NewReader(t.Context(), source, []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nmedia"), "http://h/", Options{})
	var got []byte
	for err == nil {
		var s Segment
		s, err = r.Next(t.Context())
		got = append(got, s.Audio...)
	}
	if !errors.Is(err, io.EOF) || string(got) != "\xff\xf1a\xff\xf1b\xff\xf1twelve bytes" {
		t.Errorf("got %q, %v", got, err)
	}
}

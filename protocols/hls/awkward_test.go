package hls

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// plainServer has fixed files, and does not know ranges.
type plainServer map[string]string

func (s plainServer) Get(_ context.Context, url string, _ http.Header) (*http.Response, string, error) {
	if body, found := s[strings.TrimPrefix(url, "http://h/")]; found {
		return respond(url, http.StatusOK, body)
	}
	return respond(url, http.StatusNotFound, "")
}

func (s plainServer) Reopen(ctx context.Context, _ bool) (*http.Response, string, error) {
	return s.Get(ctx, "http://h/start", nil)
}

func finished(lines ...string) string {
	return "#EXTM3U\n#EXT-X-TARGETDURATION:2\n" + strings.Join(lines, "\n") + "\n#EXT-X-ENDLIST"
}

func encrypted(text, secret string, iv byte) string {
	block, _ := aes.NewCipher([]byte(secret))
	n := aes.BlockSize - len(text)%aes.BlockSize
	data := append([]byte(text), bytes.Repeat([]byte{byte(n)}, n)...)
	cipher.NewCBCEncrypter(block, append(make([]byte, 15), iv)).CryptBlocks(data, data)
	return string(data)
}

func TestAwkwardPresentations(t *testing.T) {
	const a, b, c = "\xff\xf1a", "\xff\xf1b", "\xff\xf1c"
	const key1, key2 = "0123456789abcdef", "fedcba9876543210"
	const variant, audio, size = "#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO=\"g\"\n", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"g\",", mpegts.PacketSize
	var parts [][]byte
	for _, letter := range "abcdefghijklmnop" { // each fills one packet
		parts = append(parts, bytes.Repeat([]byte{byte(letter)}, 160))
	}
	ts, sound := string(transportStream(parts...)), string(slices.Concat(parts...))
	// A PMT whose last loop claims more bytes than there are.
	badPMT := (&mpegts.Packetizer{PID: 32}).AppendSection(nil, mpegts.Header{TableID: mpegts.TablePMT}.Section([]byte{0xe0, 34, 0xf0, 0, 0x0f, 0xe0, 34, 0xf0, 11}))
	for name, test := range map[string]struct {
		files plainServer
		want  string // with | for each loss
	}{
		"the first variant is absent":   {plainServer{"start": "#EXTM3U\n" + variant + "absent\n" + variant + "list"}, a},
		"its segments are absent":       {plainServer{"start": "#EXTM3U\n" + variant + "bad\n" + variant + "list", "bad": finished("absent")}, a},
		"it is AC-3":                    {plainServer{"start": "#EXTM3U\n" + variant + "bad\n" + variant + "list", "bad": finished("d"), "d": "\x0b\x77"}, a},
		"a master leads to a master":    {plainServer{"start": "#EXTM3U\n" + variant + "next", "next": "#EXTM3U\n" + variant + "list"}, a},
		"the default sound is muxed":    {plainServer{"start": "#EXTM3U\n" + audio + "DEFAULT=YES\n" + audio + "URI=\"other\"\n" + variant + "list"}, a},
		"there is only AUTOSELECT":      {plainServer{"start": "#EXTM3U\n" + audio + "URI=\"other\"\n" + audio + "AUTOSELECT=YES,URI=\"list\"\n" + variant + "other"}, a},
		"there are only renditions":     {plainServer{"start": "#EXTM3U\n" + audio + "URI=\"list\""}, a},
		"durations are nonsense":        {plainServer{"start": finished("#EXTINF:-1 x=y", "a", "#EXTINF:2.0s", "b", "#EXTINF:", "c")}, a + b + c},
		"VOD has no ENDLIST":            {plainServer{"start": "#EXTM3U\n#EXT-X-PLAYLIST-TYPE:VOD\na\nb\nc\na"}, a + b + c + a},
		"a segment is absent":           {plainServer{"start": finished("a", "absent", "c")}, a + "|" + c},
		"an advert is AC-3":             {plainServer{"start": finished("a", "d", "c"), "d": "\x0b\x77"}, a + "|" + c},
		"the server ignores ranges":     {plainServer{"start": finished("#EXT-X-BYTERANGE:3@1", "all", "#EXT-X-BYTERANGE:3", "all"), "all": "." + a + b + c}, a + b},
		"TS has a stray byte at an end": {plainServer{"start": finished("1", "2"), "1": ts + "\n", "2": "\x89PNG\r\n" + ts}, sound + sound},
		"TS has one in the middle":      {plainServer{"start": finished("1"), "1": ts[:9*size] + "\n" + ts[9*size:]}, sound},
		"TS lacks a packet":             {plainServer{"start": finished("1"), "1": ts[:5*size] + ts[6*size:]}, sound[:3*160] + "|" + sound[4*160:]},
		"TS repeats a packet":           {plainServer{"start": finished("1"), "1": ts[:6*size] + ts[5*size:]}, sound},
		"TS is cut short":               {plainServer{"start": finished("1"), "1": ts[:len(ts)-9]}, sound[:15*160] + "|"},
		"its PMT is malformed":          {plainServer{"start": finished("1"), "1": ts[:size] + string(badPMT) + ts[2*size:]}, sound},
		"its tables are in a map": {plainServer{
			"start": finished(`#EXT-X-MAP:URI="ts",BYTERANGE="376@0"`, "1"), "ts": ts,
			"1": string((&mpegts.Packetizer{PID: 40}).AppendPES(nil, mpegts.PES{StreamID: 0xc0, Data: []byte("not listed")})) + ts[2*size:],
		}, sound},
		"keys change, and end": {plainServer{
			"start": finished("#EXT-X-MEDIA-SEQUENCE:7", `#EXT-X-KEY:METHOD=AES-128,URI="k"`, `#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x",KEYFORMAT="com.example"`, "1",
				`#EXT-X-KEY:METHOD=AES-128,IV=0X3,URI="data:text/plain;base64,`+base64.StdEncoding.EncodeToString([]byte(key2))+`"`, "2", "#EXT-X-KEY:METHOD=NONE", "c"),
			"k": key1 + "\n", "1": encrypted(a, key1, 7) + "\n", "2": encrypted(b, key2, 3),
		}, a + b + c},
		"the key is wrong": {plainServer{"start": finished(`#EXT-X-KEY:METHOD=AES-128,URI="k"`, "1"), "k": key2, "1": encrypted(ts, key1, 0)}, "error: does not decrypt"},
		"masters loop":     {plainServer{"start": "#EXTM3U\n" + variant + "start"}, "error: only to one another"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				maps.Copy(test.files, plainServer{"a": a, "b": b, "c": c, "list": finished("a"), "other": finished("b")})
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
				defer cancel()
				r, err := NewReader(ctx, test.files, []byte(test.files["start"]), "http://h/start", Options{})
				var got []byte
				for err == nil {
					var s Segment
					if s, err = r.Next(ctx); s.Lost {
						got = append(got, '|')
					}
					for _, at := range slices.Backward(s.Breaks) {
						s.Audio = slices.Insert(s.Audio, at, '|')
					}
					got = append(got, s.Audio...)
				}
				if cause, fails := strings.CutPrefix(test.want, "error: "); fails {
					if !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), cause) || got != nil {
						t.Errorf("got %q, %v", got, err)
					}
				} else if !errors.Is(err, io.EOF) || string(got) != test.want {
					t.Errorf("got %q, %v", got, err)
				}
			})
		})
	}
}

// twins are two variants of one live stream.
type twins struct {
	main, backup *origin
	encoding     string // is added to the backup's segments
}

const twinMaster = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nhttp://cdn.test/0/list\n#EXT-X-STREAM-INF:BANDWIDTH=1\nhttp://cdn.test/1/list"

func (t twins) Get(ctx context.Context, url string, _ http.Header) (*http.Response, string, error) {
	if !strings.HasPrefix(url, "http://cdn.test/1/") {
		return t.main.Get(ctx, url, nil)
	}
	resp, url, err := t.backup.Get(ctx, url, nil)
	if err == nil && !strings.HasSuffix(url, "list") {
		resp.Body = io.NopCloser(io.MultiReader(resp.Body, strings.NewReader(t.encoding)))
	}
	return resp, url, err
}

func (twins) Reopen(context.Context, bool) (*http.Response, string, error) {
	return respond("http://cdn.test/master", http.StatusOK, twinMaster)
}

func TestBackupVariantCarriesOn(t *testing.T) {
	faults := map[string]func(*origin){
		"gone":    func(o *origin) { o.fault = failing("", 404, time.Hour) },
		"refused": func(o *origin) { o.fault = failing("", 403, time.Hour) },
		"segment": func(o *origin) { o.fault = failing("s111", 500, time.Hour) },
		"frozen":  func(o *origin) { o.fault = func(string) int { o.lag = o.live() - 110; return 0 } },
	}
	for name, fault := range faults {
		for _, c := range []struct {
			encoding string
			offset   int
			dates    bool
		}{{"", 5000, false}, {" lower", 0, false}, {" lower", 5000, true}, {" lower", 40, false}} {
			t.Run(fmt.Sprint(name, c), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					source := twins{newOrigin(), newOrigin(), c.encoding}
					source.main.dates, source.backup.dates, source.backup.token = c.dates, c.dates, 1
					source.backup.number = func(n int) (int, string) { return n + c.offset, fmt.Sprint("b", n) }
					ctx, cancel := context.WithTimeout(t.Context(), 200*time.Second)
					defer cancel()
					r, err := NewReader(ctx, source, []byte(twinMaster), "http://cdn.test/master", Options{})
					if err != nil {
						t.Fatal(err)
					}
					for want := 98; want <= 120; want++ {
						s, err := r.Next(ctx)
						if err != nil || !strings.HasPrefix(string(s.Audio[2:]), fmt.Sprint(want)) {
							t.Fatalf("in place of %d: %q, %v", want, s.Audio, err)
						}
						if want == 110 {
							fault(source.main)
						}
					}
				})
			})
		}
	}
}

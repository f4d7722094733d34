package internet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

// site gives each path its answers in turn. The last repeats, and other paths are not found.
type site map[string][]http.HandlerFunc

func answers(a ...http.HandlerFunc) []http.HandlerFunc { return a }

// serve returns a box whose station is the site's /start.
func (s site) serve(t *testing.T, secure bool) (*box, *mock.Server) {
	var mu sync.Mutex
	asked := map[string]int{}
	server := mock.New(t, 1, secure, func(w http.ResponseWriter, r *http.Request, _ int) {
		mu.Lock()
		turn := asked[r.URL.Path]
		asked[r.URL.Path]++
		mu.Unlock()
		if all := s[r.URL.Path]; all == nil {
			http.NotFound(w, r)
		} else {
			all[min(turn, len(all)-1)](w, r)
		}
	})
	b := newBox(t, server)
	b.station(t, id(server.URL+"/start"))
	return b, server
}

// page sends text with a length. BASE in it is the server's URL.
func page(text string) []http.HandlerFunc {
	return answers(func(w http.ResponseWriter, r *http.Request) {
		whole([]byte(strings.ReplaceAll(text, "BASE", "http://"+r.Host)))(w, r)
	})
}

func whole(data []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(len(data)))
		_, _ = w.Write(data)
	}
}

func holds(data ...[]byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { live(w, r, slices.Concat(data...)) }
}

// hangsUp sends a head as it is, and data, and closes the connection.
func hangsUp(head string, data ...[]byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = conn.Write(append([]byte(head), slices.Concat(data...)...))
			conn.Close()
		}
	}
}

// titledAs puts a title after every 100 bytes.
func titledAs(title string, audio []byte) (out []byte) {
	block := "StreamTitle='" + title + "';"
	block += strings.Repeat("\x00", -len(block)&15)
	for part := range slices.Chunk(audio, 100) {
		if out = append(out, part...); len(part) == 100 {
			out = append(append(out, byte(len(block)/16)), block...)
		}
	}
	return out
}

const (
	okHead  = "HTTP/1.0 200 OK\r\n\r\n"
	icyHead = "ICY 200 OK\r\nicy-name:Caf\xe9\r\nicy-metaint:100\r\n\r\n"
)

// mpegFrames returns ten frames of 96 bytes, with the given header after the first sync byte.
func mpegFrames(header ...byte) (b []byte) {
	for n := range 10 {
		b = fmt.Appendf(append(append(b, 0xff), header...), "\x00%092d", n)
	}
	return b
}

func finishedHLS(segments ...string) []http.HandlerFunc {
	return page("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n" + strings.Join(segments, "\n#EXTINF:1,\n") + "\n#EXT-X-ENDLIST\n")
}

func TestAwkwardServers(t *testing.T) {
	t.Parallel()
	sound, more, advert := numbered(0, 40), numbered(40, 80), numbered(900, 920)
	stream, icy := answers(holds(sound)), titledAs("It's a test", sound)
	layer2, layer3 := mpegFrames(0xfd, 0x14), mpegFrames(0xfb, 0x14)
	const tag = "ID3\x04\x00\x00\x00\x00\x00\x01x"
	for name, c := range map[string]struct {
		site   site
		secure bool
		want   []byte
		gaps   int
		ends   bool
	}{
		"a mirror dies": {want: numbered(0, 80), site: site{
			"/start": page("[playlist]\nFile1=BASE/dies\nFile2=BASE/good"), "/dies": {hangsUp(okHead, sound), http.NotFound}, "/good": {holds(numbered(30, 80))},
		}},
		"a mirror only repeats itself": {want: numbered(0, 80), site: site{
			"/start": page("/stuck\n/good"), "/stuck": {hangsUp(okHead, sound)}, "/good": {holds(numbered(30, 80))},
		}},
		"the playlist names a new mirror": {want: numbered(0, 80), site: site{
			"/start": append(page("/dies"), page("/good")...), "/dies": {hangsUp(okHead, sound), http.NotFound}, "/good": {holds(numbered(30, 80))},
		}},
		"an empty entry first": {want: sound, site: site{"/start": page("BASE/empty\nBASE/s"), "/empty": {hangsUp(okHead)}, "/s": stream}},
		"Ogg first":            {want: sound, site: site{"/start": page("BASE/ogg\nBASE/s"), "/ogg": page("OggS\x00\x02"), "/s": stream}},
		"many dead entries":    {want: sound, site: site{"/start": page("/1\n/2\n/3\n/4\n/5\n/start\n/s"), "/s": stream}},
		"an advert first":      {want: slices.Concat(advert, sound), site: site{"/start": page("/ad\n/s"), "/ad": {whole(advert)}, "/s": stream}},
		"a comment first":      {want: sound, site: site{"/start": page("# Example FM\nBASE/s\n"), "/s": stream}},
		"ASX":                  {want: sound, site: site{"/start": page(`<asx version="3.0"><entry><ref href="BASE/s"/></entry></asx>`), "/s": stream}},
		"XSPF, then a relative M3U": {want: sound, site: site{
			"/start": page("<playlist><trackList><track><location>a/b.m3u</location></track>"), "/a/b.m3u": page("s"), "/a/s": stream,
		}},
		"MP2 first": {want: slices.Concat(layer2, layer3), site: site{"/start": page("/mp2\n/mp3"), "/mp2": {whole(layer2)}, "/mp3": {holds(layer3)}}},
		"a file":    {want: sound, ends: true, site: site{"/start": {whole(sound)}}},
		"files":     {want: numbered(0, 80), ends: true, site: site{"/start": page("/1\n/2"), "/1": {whole(sound)}, "/2": {whole(more)}}},
		"a file that breaks off": {want: numbered(0, 80), ends: true, site: site{
			"/start": {hangsUp("HTTP/1.1 200 OK\r\nContent-Length: 1280\r\n\r\n", sound), whole(numbered(0, 80))},
		}},
		"an advert with a length": {want: slices.Concat(advert, sound), gaps: 1, site: site{"/start": {whole(advert), holds(sound)}}},
		"an intro each time": {want: slices.Concat(advert, sound, more), site: site{
			"/start": {hangsUp(okHead, advert, sound), holds(advert, numbered(25, 80))},
		}},
		"a new advert before the overlap": {want: slices.Concat(sound, advert, more), gaps: 1, site: site{
			"/start": {hangsUp(okHead, sound), holds(advert, numbered(25, 80))},
		}},
		"ICY in the body": {want: sound, site: site{"/start": {hangsUp(okHead+icyHead, icy)}}},
		"ICY over TLS":    {want: sound, secure: true, site: site{"/start": {hangsUp(icyHead, icy)}}},
		"a sloppy head": {want: sound, site: site{
			"/start": {hangsUp("\r\nicy 200\n notice<BR>\nicy name: a\x01\nContent-Length: -1\nTransfer-Encoding: identity\nIcy-MetaInt : 100 \n\n", icy)},
		}},
		"a cookie, and a redirect to the same URL": {want: sound, site: site{"/start": {func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Cookie") == "token=a,b" {
				live(w, r, sound)
				return
			}
			w.Header().Set("Set-Cookie", "token=a,b")
			http.Redirect(w, r, "/start", http.StatusFound)
		}}}},
		"HLS with padding after its tags": {want: numbered(0, 80), ends: true, site: site{
			"/start": finishedHLS("1", "2"), "/1": page(tag + "\x00\x00\x00\x00" + string(sound)), "/2": page(tag + "\x00\x00\x00\x00" + string(more) + "\n"),
		}},
		"HLS with half a frame": {want: slices.Concat(numbered(0, 39), more), gaps: 1, ends: true, site: site{
			"/start": finishedHLS("1", "2"), "/1": {whole(sound[:len(sound)-5])}, "/2": {whole(more)},
		}},
		"HLS with a frame across segments": {want: numbered(0, 80), ends: true, site: site{
			"/start": finishedHLS("1", "2"), "/1": {whole(sound[:len(sound)-5])}, "/2": {whole(numbered(0, 80)[len(sound)-5:])},
		}},
		"HLS that is copy-protected first": {want: sound, site: site{
			"/start": page("/hls\n/s"), "/hls": page("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-KEY:METHOD=SAMPLE-AES"), "/s": stream,
		}},
		"HLS behind a redirect for the moment": {want: numbered(0, 80), ends: true, site: site{
			"/start":  {http.RedirectHandler("/a/list", http.StatusFound).ServeHTTP, http.RedirectHandler("/b/list", http.StatusFound).ServeHTTP},
			"/a/list": page("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n1"), "/a/1": {whole(sound)},
			// Only a reload gets here: a reopening, 30 s later, has the header.
			"/b/list": {func(w http.ResponseWriter, r *http.Request) {
				if r.Header.Get("Icy-Metadata") == "" {
					finishedHLS("1", "2")[0](w, r)
				}
			}}, "/b/2": {whole(more)},
		}},
		"an HLS mirror dies": {want: numbered(0, 80), site: site{
			"/start": page("/hls\n/good"), "/hls": append(page("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n1"), http.NotFound),
			"/1": {whole(sound)}, "/good": {holds(numbered(30, 80))},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, _ := c.site.serve(t, c.secure)
			s, err := b.job(t, "job")
			if err != nil {
				t.Fatal(err)
			}
			got, gaps, err := record(t, s, len(c.want))
			if !bytes.Equal(got, c.want) || gaps != c.gaps || err != nil {
				t.Fatalf("%d gaps, error %v:\n%q", gaps, err, got)
			}
			if c.ends {
				if got, _, err := record(t, s, 1); !errors.Is(err, io.EOF) || !errors.Is(err, station.ErrFinal) {
					t.Errorf("then %q, %v", got, err)
				}
			}
		})
	}
}

func TestAnotherBearerFollowsOneThatDies(t *testing.T) {
	t.Parallel()
	b, s := site{"/dies": {hangsUp(okHead, numbered(0, 40)), http.NotFound}, "/good": {holds(numbered(30, 80))}}.serve(t, false)
	b.station(t, id(s.URL+"/dies"), id(s.URL+"/good"))
	stream, err := b.job(t, "job")
	if err != nil {
		t.Fatal(err)
	}
	if got, gaps, err := record(t, stream, 80*frameSize); !bytes.Equal(got, numbered(0, 80)) || gaps != 0 {
		t.Errorf("%q, %d gaps, %v", got, gaps, err)
	}
}

// Starting again from the station's URL must not become a way round the rules.
func TestRestartsKeepTheRules(t *testing.T) {
	t.Parallel()
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { hangsUp(okHead, numbered(0, 40))(w, r) })
	s := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { mock.Redirect(w, cdn.URL, 0) })
	b := newBox(t, s)
	b.station(t, id(s.URL+selector))
	stream, err := b.job(t, "job")
	if err != nil {
		t.Fatal(err)
	}
	if got, _, err := record(t, stream, 1<<20); !bytes.Equal(got, numbered(0, 40)) || !errors.Is(err, station.ErrFinal) {
		t.Errorf("%d frames, error %v", len(got)/frameSize, err)
	}
	wantCounts(t, s, 3) // one answer with sound, and two with nothing new
}

func TestCookiesLastForOneStream(t *testing.T) {
	t.Parallel()
	b, _ := site{
		"/start": {func(w http.ResponseWriter, r *http.Request) {
			if cookie := r.Header.Get("Cookie"); cookie != "" {
				t.Errorf("a new stream sent %q", cookie)
			}
			w.Header().Set("Set-Cookie", "token=1")
			finishedHLS("1")[0](w, r)
		}},
		"/1": {func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Cookie") != "token=1" {
				t.Error("the segment was asked for without the cookie")
			}
			whole(numbered(0, 40))(w, r)
		}},
	}.serve(t, false)
	for range 2 {
		if err := b.press(t.Context(), "alarm"); err != nil {
			t.Fatal(err)
		}
	}
}

func TestCodePageIsSetByStation(t *testing.T) {
	t.Parallel()
	b, s := site{"/start": {hangsUp(icyHead, titledAs("\xca\xe8\xed\xee", numbered(0, 40)))}}.serve(t, false)
	wantTitle := func(want string) {
		t.Helper()
		stream, err := b.job(t, "")
		if err != nil {
			t.Fatal(err)
		}
		defer stream.Close()
		if got := stream.Programme(); got != want {
			t.Errorf("title %q, want %q", got, want)
		}
	}
	wantTitle("Êèíî")
	if b.library.setCodePage("test", "russian") == nil || b.library.setCodePage("test", "Windows-1251") != nil {
		t.Error("the wrong code page was refused")
	}
	b.reboot(t)
	wantTitle("Кино")
	b.Configure(settings.Settings{NetRadio: settings.NetRadio{Stations: []settings.NetStation{{Name: "Test", URL: s.URL + "/start", CodePage: "koi8-r"}}}}, nil)
	wantTitle("йХМН")
	if b.library.setCodePage("test", "gbk") == nil {
		t.Error("the page overruled the settings")
	}
}

func TestCountryPicksTheBearer(t *testing.T) {
	t.Parallel()
	b, s := site{"/home": {holds(numbered(0, 20))}, "/world": {holds(numbered(100, 120))}}.serve(t, false)
	list, err := readList(fmt.Appendf(nil, `<serviceInformation xml:lang="en"><services><service>
<mediumName xml:lang="cy">Enghraifft</mediumName><mediumName>Example</mediumName>
<bearer id="%[1]s/home" cost="10"><geolocation allow="false"/><geolocation allow="true"><country>AQ</country></geolocation></bearer>
<bearer id="%[1]s/world" cost="20"><geolocation allow="false"><country>no</country></geolocation></bearer>
</service></services></serviceInformation>`, s.URL), "")
	if err != nil || b.library.put(list) != nil {
		t.Fatal(err)
	}
	if got := list.Stations[0]; got.Name != "Example" || got.ID != "net-"+shortHash("/Enghraifft", "1") {
		t.Errorf("it lacks its English name, or the id that it had under its Welsh one: %+v", got)
	}
	b.reboot(t)
	for country, first := range map[string]int{"AQ": 0, "GB": 100, "": 100, "NO": -1} {
		b.Configure(settings.Settings{NetRadio: settings.NetRadio{Country: country}}, nil)
		stream, err := b.Catalogue.Open(t.Context(), station.Request{Station: "Example", Priority: station.Job})
		if err != nil {
			if first >= 0 || !strings.Contains(err.Error(), "offered in NO") {
				t.Errorf("in %q: %v", country, err)
			}
			continue
		}
		if got, _, _ := record(t, stream, 1); first < 0 || !bytes.HasPrefix(got, numbered(first, first+1)) {
			t.Errorf("in %q: %.16q", country, got)
		}
		stream.Close()
	}
}

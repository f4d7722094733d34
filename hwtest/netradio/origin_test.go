//go:build hwtest

// Package netradio tests internet radio and the alarm clock from outside,
// against ffmpeg, Icecast, a browser and the booted image.
package netradio

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

const (
	selection = "/mediaselector/6/redir/version/2.0/mediaset/audio-syndication-high/proto/http/transferformat/hls/vpid/test"
	// A sweep with the channels a quarter turn apart: no two moments are alike,
	// and the two are never silent together.
	sweep = "aevalsrc=0.5*sin(2*PI*(300+20*t)*t)|0.5*cos(2*PI*(300+20*t)*t):s=48000:d=30"
)

// byAddress returns the URL of a mock for a program that has no mock resolver.
func byAddress(s *mock.Server) string { return strings.Replace(s.URL, mock.Host, "127.0.0.1", 1) }

func ffmpeg(t *testing.T, args ...string) []byte {
	t.Helper()
	return []byte(rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), append([]string{"-v", "error", "-nostdin"}, args...)...))
}

// encode writes the sweep to a file of bare frames: "aac" or "mp3".
func encode(t *testing.T, codec string) string {
	path := filepath.Join(t.TempDir(), "sweep."+codec)
	options := map[string][]string{
		"aac": {"-aac_pns", "0", "-aac_coder", "fast"}, // each decoder makes its own noise for PNS
		"mp3": {"-write_xing", "0", "-id3v2_version", "0"},
	}
	ffmpeg(t, append(append([]string{"-f", "lavfi", "-i", sweep, "-b:a", "128k"}, options[codec]...), path)...)
	return path
}

// origin is MediaSelector and a faulty CDN in front of a live ffmpeg, which
// starts at the first request, if not before.
type origin struct {
	selector *mock.Server
	dir      string
	start    func()

	mu       sync.Mutex
	token    int
	asked    map[int]int // by segment
	frozen   []byte      // the playlist during the stall
	thawAt   time.Time
	injected []string
}

// newOrigin serves source as live HLS in two-second segments: MPEG-TS, from an
// encoder that restarts halfway, or packed audio.
func newOrigin(t *testing.T, source string, packed bool) *origin {
	o := &origin{dir: t.TempDir(), asked: map[int]int{}}
	list := filepath.Join(o.dir, "live.m3u8")
	hls := func(flags string) []string {
		return []string{"-f", "hls", "-hls_time", "2", "-hls_list_size", "6", "-hls_flags", flags, "-hls_segment_filename", filepath.Join(o.dir, "s%d.ts"), list}
	}
	runs := [][]string{append([]string{"-re", "-i", source, "-c", "copy"}, "-f", "segment", "-segment_time", "2", "-segment_list_size", "6",
		"-segment_list_flags", "live", "-segment_format_options", "write_id3v2=1", "-segment_list", list, filepath.Join(o.dir, "s%d.aac"))}
	if !packed {
		halves := filepath.Join(o.dir, "half%d"+filepath.Ext(source))
		ffmpeg(t, "-i", source, "-c", "copy", "-f", "segment", "-segment_times", "15.9", halves)
		runs = [][]string{
			append([]string{"-re", "-i", fmt.Sprintf(halves, 0), "-c", "copy"}, hls("omit_endlist")...),
			append([]string{"-re", "-i", fmt.Sprintf(halves, 1), "-c", "copy"}, hls("append_list")...),
		}
	}
	var encoder sync.WaitGroup
	t.Cleanup(encoder.Wait)
	o.start = sync.OnceFunc(func() {
		encoder.Go(func() {
			for _, args := range runs {
				out, err := exec.CommandContext(t.Context(), "ffmpeg", append([]string{"-v", "error", "-nostdin"}, args...)...).CombinedOutput()
				if err != nil && t.Context().Err() == nil {
					t.Errorf("ffmpeg: %v: %s", err, out)
				}
			}
		})
	})
	cdn := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { o.serve(w, r) })
	o.selector = mock.New(t, 2, false, func(w http.ResponseWriter, _ *http.Request, _ int) {
		o.start()
		o.mu.Lock()
		defer o.mu.Unlock()
		mock.Redirect(w, fmt.Sprintf("%s/t%%3d%d/edge", byAddress(cdn), o.token), 15*time.Minute)
	})
	return o
}

func (o *origin) url() string { return byAddress(o.selector) + selection }

func (o *origin) serve(w http.ResponseWriter, r *http.Request) {
	o.mu.Lock()
	name, valid := strings.CutPrefix(r.RequestURI, fmt.Sprintf("/t%%3d%d/", o.token))
	o.mu.Unlock()
	switch {
	case !valid:
		w.WriteHeader(http.StatusForbidden)
	case name == "edge":
		mock.Redirect(w, "hls/master.m3u8", 0)
	case name == "hls/master.m3u8":
		fmt.Fprint(w, "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=128000\naudio%3d128000.m3u8\n")
	case name == "hls/audio%3d128000.m3u8":
		o.playlist(w, r)
	default:
		o.segment(w, r, strings.TrimPrefix(name, "hls/"))
	}
}

// playlist holds the first request until there are three segments, so that the
// listener has the usual reserve and starts at the first.
func (o *origin) playlist(w http.ResponseWriter, r *http.Request) {
	var text []byte
	for ; bytes.Count(text, []byte("#EXTINF")) < 3 && r.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
		text, _ = os.ReadFile(filepath.Join(o.dir, "live.m3u8"))
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.asked) == 0 {
		text, _, _ = bytes.Cut(text, []byte("\ns3."))
		text = regexp.MustCompile(`#EXTINF[^\n]*$`).ReplaceAll(text, nil)
	}
	if time.Now().Before(o.thawAt) {
		text = o.frozen
	}
	o.frozen = text
	if !bytes.Contains(text, []byte("#EXT-X-DISCONTINUITY")) {
		text = regexp.MustCompile(`#EXTINF[^\n]*\ns8\.`).ReplaceAll(text, []byte("#EXT-X-DISCONTINUITY\n$0"))
	}
	_, _ = w.Write(text)
}

func (o *origin) segment(w http.ResponseWriter, r *http.Request, name string) {
	var n int
	data, err := os.ReadFile(filepath.Join(o.dir, filepath.Base(name)))
	if _, bad := fmt.Sscanf(name, "s%d.", &n); err != nil || bad != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Length", fmt.Sprint(len(data)))
	switch o.fault(n) {
	case "failed segment":
		w.Header().Del("Content-Length")
		w.WriteHeader(http.StatusServiceUnavailable)
	case "stalled transfer":
		_, _ = w.Write(data[:len(data)/2])
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	case "cut transfer":
		_, _ = w.Write(data[:len(data)/2])
	default:
		_, _ = w.Write(data)
	}
}

// fault names what goes wrong with this request for segment n, if anything.
func (o *origin) fault(n int) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.asked[n]++; o.asked[n] > 1 {
		return ""
	}
	fault := map[int]string{3: "failed segment", 4: "stalled transfer", 6: "expired token", 8: "discontinuity", 9: "stalled playlist", 11: "cut transfer"}[n]
	switch fault {
	case "":
		return ""
	case "expired token":
		o.token++
	case "stalled playlist":
		o.thawAt = time.Now().Add(2500 * time.Millisecond)
	}
	o.injected = append(o.injected, fault)
	return fault
}

// check confirms that every fault was met, and that they cost MediaSelector one request.
func (o *origin) check(t *testing.T) {
	t.Helper()
	o.mu.Lock()
	defer o.mu.Unlock()
	if counts := o.selector.Counts(); len(o.injected) != 6 || counts[0] != 2 || counts[1] != 0 {
		t.Errorf("faults met: %q; requests to MediaSelector: %v, want [2 0]", o.injected, counts)
	}
}

//go:build hwtest && linux

package stations

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
	"github.com/aerialbox/aerial/protocols/rds"
)

// Every station of these tests sends this programme: a tone in each channel.
const (
	show                = "Evening Show"
	leftTone, rightTone = 997, 1499
	// airTime is longer than any test runs, so that no file has to loop.
	airTime = 10 * time.Minute
)

// encode has ffmpeg code the tones.
func encode(t *testing.T, length time.Duration, options ...string) []byte {
	sine := func(hertz int) string { return fmt.Sprintf("sine=f=%d:r=48000:d=%.0f", hertz, length.Seconds()) }
	args := []string{"-v", "error", "-nostdin", "-f", "lavfi", "-i", sine(leftTone), "-f", "lavfi", "-i", sine(rightTone), "-filter_complex", "amerge,volume=2"}
	return []byte(rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), slices.Concat(args, options, []string{"-"})...))
}

// multiplex writes a transport stream of one radio service in MP2. ffmpeg sends
// neither the time nor the programme, so those are put in.
func multiplex(t *testing.T, path, name string, service uint16) string {
	const packetsPerSecond = 200
	id := strconv.Itoa(int(service))
	packets := encode(t, airTime, "-c:a", "mp2", "-b:a", "192k", "-f", "mpegts", "-muxrate", strconv.Itoa(packetsPerSecond*mpegts.PacketSize*8),
		"-mpegts_service_id", id, "-mpegts_transport_stream_id", id, "-mpegts_original_network_id", "1",
		"-mpegts_service_type", "digital_radio", "-metadata", "service_name="+name)
	now := time.Now().UTC().Truncate(time.Second)
	present := dvbsi.EIT{
		Header: mpegts.Header{Extension: service, Last: 1}, Network: 1, TransportStream: service,
		Events: []dvbsi.Event{{ID: 1, Start: now, Duration: time.Hour, Running: dvbsi.Running, Language: "eng", Name: dvbsi.NewText(show)}},
	}
	tdt, eit := mpegts.Packetizer{PID: dvbsi.PIDTDT}, mpegts.Packetizer{PID: dvbsi.PIDEIT}
	var out []byte
	for second := range slices.Chunk(packets, packetsPerSecond*mpegts.PacketSize) {
		out = eit.AppendSection(tdt.AppendSection(out, dvbsi.TDT{UTC: now}.Section()), present.Section())
		out, now = append(out, second...), now.Add(time.Second)
	}
	must(t, os.WriteFile(path, out, 0o600))
	return path
}

// transmitter returns the source of an FM station, whose IQ comes through a pipe.
func transmitter(t *testing.T, name string) string {
	const rate = 240_000
	text, at, n := rds.NewEncoder(0xC0DE, name, 0), time.Now(), 0
	text.SetText(show)
	second := func(hertz float64) (samples []float32) {
		for i := range rate {
			samples = append(samples, float32(0.3*math.Sin(2*math.Pi*hertz*float64(i)/rate)))
		}
		return samples
	}
	l, r := second(leftTone), second(rightTone)
	iq, err := modulator.New(modulator.Options{
		SampleRate: rate, Level: -6,
		Group: func() rds.Group { return text.Next(at) },
		Sound: func(left, right []float32) {
			for i := range left {
				left[i], right[i], n = l[n], r[n], (n+1)%rate
			}
		},
	})
	must(t, err)
	path := filepath.Join(t.TempDir(), "fm.cu8")
	must(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	var sending sync.WaitGroup
	sending.Go(func() { _, _ = io.Copy(pipe, iq) }) // until the pipe is closed
	t.Cleanup(func() { pipe.Close(); sending.Wait() })
	return fmt.Sprintf("iq:%s?rate=%d&freq=99.9M&name=%s&deemphasis=50&mono=0", path, rate, name)
}

// origin is an internet station's server.
type origin struct {
	url string
	// listeners counts the downloads of an Icecast stream.
	listeners atomic.Int32
}

func (o *origin) serve(t *testing.T, path string, h http.HandlerFunc) *origin {
	server := httptest.NewServer(h)
	t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	o.url = server.URL + path
	return o
}

// icecast sends MP3 in real time, after a burst, with the title in ICY metadata.
func icecast(t *testing.T) *origin {
	const bytesPerSecond, burst = 16000, 5 * time.Second
	mp3, o := encode(t, airTime, "-c:a", "libmp3lame", "-compression_level", "9", "-b:a", "128k", "-f", "mp3", "-write_xing", "0", "-id3v2_version", "0"), new(origin)
	title := append([]byte{2}, fmt.Sprintf("%-32s", "StreamTitle='"+show+"';")...)
	return o.serve(t, "/live", func(w http.ResponseWriter, r *http.Request) {
		o.listeners.Add(1)
		w.Header().Set("Icy-Metaint", strconv.Itoa(bytesPerSecond))
		due := time.Now().Add(-burst)
		for second := range slices.Chunk(mp3, bytesPerSecond) {
			if due = due.Add(time.Second); !sleep(r.Context(), time.Until(due)) {
				return
			}
			_, _ = w.Write(slices.Concat(second, title))
			_ = http.NewResponseController(w).Flush()
		}
	})
}

// hls serves AAC as packed audio, with the title in the ID3 tag that ffmpeg writes.
func hls(t *testing.T) *origin {
	const segments = 60
	all := encode(t, airTime/2, "-c:a", "aac", "-aac_coder", "fast", "-f", "adts", "-write_id3v2", "1", "-metadata", "title="+show)
	start := bytes.Index(all, []byte{0xff, 0xf1})
	tag, playlist, pieces := all[:start], "#EXTM3U\n#EXT-X-TARGETDURATION:6\n", [][]byte(nil)
	for rest := all[start:]; len(pieces) < segments-1; {
		size := 0
		for range 234 { // frames in 5 s
			size += int(rest[size+3]&3)<<11 | int(rest[size+4])<<3 | int(rest[size+5]>>5)
		}
		playlist += fmt.Sprintf("#EXTINF:4.992,\n%d\n", len(pieces))
		pieces, rest = append(pieces, slices.Concat(tag, rest[:size])), rest[size:]
	}
	return new(origin).serve(t, "/list.m3u8", func(w http.ResponseWriter, r *http.Request) {
		if n, err := strconv.Atoi(r.URL.Path[1:]); err == nil {
			_, _ = w.Write(pieces[n])
		} else {
			_, _ = io.WriteString(w, playlist+"#EXT-X-ENDLIST\n")
		}
	})
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

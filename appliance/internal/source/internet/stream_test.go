package internet

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// shout answers as SHOUTcast does, with a title after every 100 bytes, and hangs up.
func shout(w http.ResponseWriter, audio []byte) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	defer conn.Close()
	out := bufio.NewWriter(conn)
	defer out.Flush()
	_, _ = out.WriteString("ICY 200 OK\r\nicy-metaint:100\r\n\r\n")
	for part := range slices.Chunk(audio, 100) {
		if _, _ = out.Write(part); len(part) == 100 {
			_, _ = out.WriteString("\x01StreamTitle='A';")
		}
	}
}

func TestPlainStreamIsRejoinedWithoutRepeats(t *testing.T) {
	t.Parallel()
	var connections atomic.Int32
	s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		w.Header().Set("Connection", "close") // as SHOUTcast does
		if r.URL.Path == "/list.pls" {
			fmt.Fprintf(w, "[playlist]\r\nFile1=http://%s/stream\r\n", r.Host)
			return
		}
		switch connections.Add(1) {
		case 1:
			shout(w, numbered(0, 31)[5:31*frameSize-5]) // from and to the middle of a frame
		case 2:
			w.WriteHeader(http.StatusNotFound)
		case 3:
			_, _ = io.WriteString(w, "<html>A page with a length is not the end of the stream.")
		case 4:
			shout(w, numbered(20, 50))
		default:
			live(w, r, numbered(70, 80))
		}
	})
	b := newBox(t, s)
	b.station(t, id(s.URL+"/list.pls"))
	stream, err := b.job(t, "job")
	if err != nil {
		t.Fatal(err)
	}
	want := append(numbered(1, 50), numbered(70, 80)...)
	data, gaps, err := record(t, stream, len(want))
	if title := stream.Programme(); !bytes.Equal(data, want) || gaps != 1 || err != nil || title != "A" || stream.Format() != media.ADTS {
		t.Errorf("%q with %d gaps, title %q, error %v", data, gaps, title, err)
	}
}

// Frames of digital silence are all alike, so they do not show where a new
// connection starts.
func TestRepeatsThatStartInSilenceAreDropped(t *testing.T) {
	frames := func(parts ...[]byte) []sound.Frame { return split(new(sound.Splitter), slices.Concat(parts...)) }
	silence := func(n int) []byte { return bytes.Repeat(numbered(0, 1), n) }
	var f repeats
	f.begin(opening{sum: 1}, true)
	f.drop(frames(silence(3), numbered(1, 5), silence(4), numbered(5, 10)))
	f.begin(opening{sum: 2}, false)
	if fresh, gap := f.drop(frames(silence(2), numbered(5, 12))); len(fresh) != 2 || gap {
		t.Errorf("%d frames are new, want 2; gap %v", len(fresh), gap)
	}
}

func TestDroppedConnectionIsNotTheEndOfTheStream(t *testing.T) {
	t.Parallel()
	for name, sent := range map[string]string{"before the answer": "", "before the sound": "ICY 200 OK\r\n\r\n"} {
		var connections atomic.Int32
		s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
			if connections.Add(1) > 1 {
				live(w, r, numbered(0, 20))
			} else if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, sent)
				conn.Close()
			}
		})
		b := newBox(t, s)
		b.station(t, id(s.URL))
		if _, err := b.job(t, "job"); err != nil {
			t.Errorf("dropped %s: %v", name, err)
		}
	}
}

func TestUnusableStreamsAreExplained(t *testing.T) {
	dolby := (&mpegts.Packetizer{}).AppendSection(nil, mpegts.PAT{Programs: []mpegts.Program{{Number: 1, PID: 32}}}.Section())
	pmt := mpegts.PMT{Header: mpegts.Header{Extension: 1}, Streams: []mpegts.Stream{{Type: mpegts.StreamPrivate, PID: 33, Descriptors: mpegts.Descriptors{}.Add(0x6a, 0)}}}
	for tables := (mpegts.Packetizer{PID: 32}); len(dolby) < 8*mpegts.PacketSize; {
		dolby = tables.AppendSection(dolby, pmt.Section())
	}
	for body, want := range map[string]string{
		"<!DOCTYPE html><p>Hello":                                        "a web page",
		"OggS\x00\x02 and so on and on":                                  "Ogg",
		"<?xml version='1.0'?>\n<!-- live -->\n<MPD/>":                   "DASH",
		"#EXTM3U\n#nothing here\n":                                       "names no stream",
		"<ASX><ENTRY><REF HREF='mms://h/a'>":                             "only mms://",
		string(dolby):                                                    "AC-3",
		"The stream is offline.\n":                                       "text that is not a playlist",
		strings.Repeat("noise\x01", 50):                                  "without AAC or MP3",
		"#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-KEY:METHOD=SAMPLE-AES": "SAMPLE-AES",
	} {
		s := mock.New(t, 1, false, func(w http.ResponseWriter, _ *http.Request, _ int) { _, _ = io.WriteString(w, body) })
		b := newBox(t, s)
		b.station(t, id(s.URL))
		if _, err := b.job(t, "job"); !errors.Is(err, station.ErrFinal) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: %v", body, err)
		}
		wantCounts(t, s, 1)
	}
}

func TestConsumersShareOneDownloadAndItsTitles(t *testing.T) {
	t.Parallel()
	more := make(chan []byte)
	s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		for data := numbered(0, 20); r.Context().Err() == nil; {
			_, _ = w.Write(data)
			_ = http.NewResponseController(w).Flush()
			select {
			case data = <-more:
			case <-r.Context().Done():
			}
		}
	})
	b := newBox(t, s)
	b.station(t, id(s.URL))
	if _, err := b.open(t, station.Request{Priority: station.Passive}); !errors.Is(err, station.ErrNotReceived) {
		t.Errorf("a passive tap by itself: %v", err)
	}
	var streams []*station.Stream
	for _, priority := range []station.Priority{station.Listener, station.Job, station.Passive} {
		stream, err := b.open(t, station.Request{Priority: priority})
		if err != nil {
			t.Fatal(err)
		}
		streams = append(streams, stream)
	}
	streams[0].Close()
	more <- append([]byte("ID3\x04\x00\x00\x00\x00\x00\x0fTIT2\x00\x00\x00\x05\x00\x00\x03News"), numbered(20, 30)...)
	for _, stream := range streams[1:] {
		for got := []byte(nil); !bytes.HasSuffix(got, numbered(20, 30)); {
			data, _, err := record(t, stream, 1)
			if got = append(got, data...); err != nil {
				t.Fatal(err)
			}
		}
	}
	if entry, _ := b.programmes.Snapshot().Channel("test"); entry.Now == nil || entry.Now.Name != "News" || !entry.SystemTime {
		t.Errorf("%+v", entry)
	}
	streams[1].Close()
	if _, _, err := record(t, streams[2], 1); !errors.Is(err, station.ErrNotReceived) || len(b.programmes.Snapshot().Entries) != 0 {
		t.Errorf("afterwards: %v, with %+v", err, b.programmes.Snapshot().Entries)
	}
	wantCounts(t, s, 1)
}

type endless struct{ sound.Splitter }

func (e *endless) next(ctx context.Context) ([]sound.Frame, bool, error) {
	return split(&e.Splitter, numbered(0, 600)), false, ctx.Err()
}

// tapOf returns a tap on a download of f.
func tapOf(t *testing.T, f feed) media.Stream {
	r := &Radio{Options: Options{Programmes: programme.New(programme.Options{})}}
	d := &download{connected: make(chan struct{}), done: make(chan struct{})}
	d.life, d.cancel = context.WithCancelCause(t.Context())
	stream := &tap{Queue: media.NewQueue(tapQueue), radio: r, download: d}
	d.taps = map[*tap]bool{stream: true}
	go r.run(d, new(string), func() (feed, error) { return f, nil })
	return stream
}

func TestRecordingRunsInRealTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		r := sound.NewReader(ctx, tapOf(t, new(endless)))
		defer r.Close()
		size, _ := io.Copy(io.Discard, r)
		if seconds := float64(size/frameSize) * 1024 / 96000; seconds < 600 || seconds > 600.2 {
			t.Errorf("ten minutes gave %.2f s of sound", seconds)
		}
	})
}

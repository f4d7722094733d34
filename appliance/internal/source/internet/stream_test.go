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

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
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
	if title := stream.Stream.(*Stream).Title(); !bytes.Equal(data, want) || gaps != 1 || err != nil || title != "A" || stream.Format() != media.ADTS {
		t.Errorf("%q with %d gaps, title %q, error %v", data, gaps, title, err)
	}
}

// Frames of digital silence are all alike, so they do not show where a new
// connection starts.
func TestRepeatsThatStartInSilenceAreDropped(t *testing.T) {
	frames := func(parts ...[]byte) []frame { return new(splitter).split(slices.Concat(parts...)) }
	silence := func(n int) []byte { return bytes.Repeat(numbered(0, 1), n) }
	var f plainFeed
	f.dropRepeats(frames(silence(3), numbered(1, 5), silence(4), numbered(5, 10)))
	f.rejoined = true
	if fresh, gap := f.dropRepeats(frames(silence(2), numbered(5, 12))); len(fresh) != 2 || gap {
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
	for body, want := range map[string]string{
		"<!DOCTYPE html><p>Hello":                                "neither HLS nor",
		"OggS\x00\x02 and so on and on":                          "neither HLS nor",
		"#EXTM3U\n#nothing here\n":                               "names no stream",
		strings.Repeat("noise", 50):                              "without AAC or MP3",
		"#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-MAP:URI=\"i\"": "fragmented MP4",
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

func TestHEAACIsRecordedButNotPlayed(t *testing.T) {
	t.Parallel()
	sound := sine(t)
	s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) {
		switch r.URL.Path {
		case "/he":
			_, _ = io.WriteString(w, "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS=\"mp4a.40.5\"\nmedia")
		case "/media":
			_, _ = io.WriteString(w, "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nsegment\n#EXT-X-ENDLIST")
		case selector:
			mock.Refuse(w, http.StatusForbidden, "geolocation")
		case "/segment":
			_, _ = w.Write(numbered(0, 10))
		default:
			live(w, r, sound)
		}
	})
	b := newBox(t, s)
	b.station(t, id(s.URL+"/he"))
	if err := b.player.play(t.Context(), "Test"); !errors.Is(err, errHEAAC) {
		t.Errorf("playing: %v", err)
	}
	// Outside the UK, the one stream of the BBC's that could be played is refused.
	b.station(t, id(s.URL+"/he")+` cost="1"`, id(s.URL+selector)+` cost="2"`)
	if err := fmt.Sprint(b.player.play(t.Context(), "Test")); !strings.Contains(err, "HE-AAC") || !strings.Contains(err, "your country") {
		t.Errorf("playing with a refused bearer: %v", err)
	}
	b.station(t, id(s.URL+"/he")+` cost="1"`, id(s.URL+"/lc")+` cost="2"`)
	if err := b.player.play(t.Context(), "Test"); err != nil {
		t.Errorf("playing with another bearer: %v", err)
	}
	stream, err := b.job(t, "job")
	if err != nil {
		t.Fatal(err)
	}
	if data, _, err := record(t, stream, 1<<20); !bytes.Equal(data, numbered(0, 10)) || !errors.Is(err, io.EOF) {
		t.Errorf("recorded %q, %v", data, err)
	}
}

func TestMissingSpeakerIsReported(t *testing.T) {
	sound := sine(t)
	s := mock.New(t, 1, false, func(w http.ResponseWriter, r *http.Request, _ int) { live(w, r, sound) })
	b := newBox(t, s)
	b.station(t, id(s.URL))
	b.device.Fail(errors.New("no sound card"))
	if err := b.player.play(t.Context(), "Test"); err == nil || !strings.Contains(err.Error(), "no sound card") {
		t.Errorf("error: %v", err)
	}
}

type endless struct{ splitter }

func (e *endless) next(context.Context) ([]frame, bool, error) {
	return e.split(numbered(0, 600)), false, nil
}

func TestRecordingRunsInRealTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Stream{format: media.ADTS, chunks: make(chan chunk, 10), done: make(chan struct{})}
		s.life, s.cancel = context.WithCancelCause(t.Context())
		go s.download(new(endless), nil)
		defer s.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		size, _ := io.Copy(io.Discard, NewReader(ctx, s))
		if seconds := float64(size/frameSize) * 1024 / 96000; seconds < 60 || seconds > 60.2 {
			t.Errorf("a minute gave %.2f s of sound", seconds)
		}
	})
}

func TestFramesAreFoundHoweverTheyAreCut(t *testing.T) {
	// MPEG-1 layer III at 128 kbit/s and 44.1 kHz has 417 bytes, or 418 with padding.
	mp3 := bytes.Repeat(slices.Concat([]byte{0xff, 0xfb, 0x90}, make([]byte, 414), []byte{0xff, 0xfb, 0x92}, make([]byte, 415)), 3)
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SampledFrom([][]byte{mp3, numbered(0, 6)}).Draw(t, "frames")
		junk := rapid.SliceOf(rapid.ByteMax(0xfe)).Draw(t, "junk")
		var s splitter
		var got [][]byte
		for part := range slices.Chunk(slices.Concat(junk, want), rapid.IntRange(1, 900).Draw(t, "size")) {
			for _, f := range s.split(part) {
				got = append(got, f.data)
			}
		}
		if len(got) != 6 || !bytes.Equal(bytes.Join(got, nil), want) {
			t.Fatalf("%d frames", len(got))
		}
	})
}

func FuzzSplitter(f *testing.F) {
	f.Add(numbered(0, 3))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, f := range new(splitter).split(data) {
			if f.duration <= 0 || !bytes.Contains(data, f.data) {
				t.Fatalf("frame %+v", f)
			}
		}
	})
}

package internet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/hls"
	"github.com/aerialbox/aerial/protocols/icecast"
	"github.com/aerialbox/aerial/protocols/id3"
)

const (
	// maxJunk is how much data without a frame ends a stream. An MP3 file may
	// start with a large picture.
	maxJunk = 1 << 20
	// A plain stream that sends nothing for this long is connected again.
	plainStall   = 10 * time.Second
	maxReconnect = 10 * time.Second
	// More frames than a server sends at once to fill a new listener's buffer.
	overlapFrames = 2048
	// Some servers give a live stream a length of a gigabyte or more.
	endlessLength = 1e9
)

func errNoFrames() error { return fmt.Errorf("%w: it holds no AAC or MP3 sound", errUnusable) }

// split returns the frames that data completes.
func split(s *sound.Splitter, data []byte) (frames []sound.Frame) {
	s.Write(data, func(f sound.Frame) {
		f.Data = bytes.Clone(f.Data)
		frames = append(frames, f)
	})
	return frames
}

func (l link) readTag(tag []byte) {
	if title, found := id3.Title(tag); found {
		*l.title = title
	}
}

type hlsFeed struct {
	link     link
	reader   *hls.Reader
	splitter sound.Splitter
}

func newHLSFeed(ctx context.Context, l link, playlist []byte, url string) (feed, error) {
	reader, err := hls.NewReader(ctx, l, playlist, url, hls.Options{AvoidHEAAC: l.decoded, Patience: patience, Log: l.log})
	if err != nil {
		return nil, err
	}
	return &hlsFeed{link: l, reader: reader}, nil
}

func (f *hlsFeed) next(ctx context.Context) (frames []sound.Frame, gap bool, err error) {
	for len(frames) == 0 {
		segment, err := f.reader.Next(ctx)
		if err != nil {
			return nil, false, err
		}
		if segment.Lost {
			gap = true
			f.splitter.Reset()
		}
		for _, tag := range segment.Tags {
			f.link.readTag(tag)
		}
		if frames = split(&f.splitter, segment.Audio); f.splitter.Junk() > maxJunk {
			return nil, false, errNoFrames()
		}
	}
	f.link.occasion.Delivered()
	return frames, gap, nil
}

// plainFeed reads one long response, as from Icecast, and connects again when it breaks.
type plainFeed struct {
	link     link
	body     io.Closer
	audio    io.Reader // nil between connections
	finite   bool      // a file, with a length
	splitter sound.Splitter
	buffer   []byte

	started  bool
	failures int
	recent   [][]byte // the last frames delivered
	rejoined bool     // no frame has come yet on this connection, and it is not the first
	overlap  [][]byte // the frames that this connection is about to repeat
}

func newPlainFeed(l link, resp *http.Response, body io.Reader) (feed, error) {
	f := &plainFeed{link: l, buffer: make([]byte, 16<<10), finite: resp.ContentLength >= 0 && resp.ContentLength < endlessLength}
	return f, f.use(resp, body)
}

func (f *plainFeed) use(resp *http.Response, body io.Reader) error {
	audio, err := icecast.NewReader(body, resp.Header, func(title string) { *f.link.title = title })
	if err != nil {
		resp.Body.Close()
		return fmt.Errorf("%w: %w", errUnusable, err)
	}
	f.body, f.audio, f.splitter = resp.Body, audio, sound.Splitter{Tag: f.link.readTag}
	return nil
}

func (f *plainFeed) next(ctx context.Context) (frames []sound.Frame, gap bool, err error) {
	for {
		if f.audio == nil {
			err = f.reconnect(ctx)
		} else if frames, err = f.read(); len(frames) > 0 {
			if frames, gap = f.dropRepeats(frames); len(frames) > 0 {
				f.started, f.failures = true, 0
				f.link.occasion.Delivered()
				return frames, gap, nil
			}
		}
		switch {
		case ctx.Err() != nil:
			return nil, false, context.Cause(ctx)
		case err == nil:
		case errors.Is(err, io.EOF) && !f.started && !f.finite:
			return nil, false, errors.New("the server closed the connection before any AAC or MP3 sound; check the station's URL")
		case lasting(err), !f.started, f.finite:
			return nil, false, err
		default:
			if f.failures++; f.failures&(f.failures-1) == 0 { // ever more rarely
				f.link.log.Warn("connecting to a stream again", "error", err, "failures", f.failures)
			}
			supervise.Sleep(ctx, supervise.BackOff(f.failures, 250*time.Millisecond, maxReconnect), nil)
		}
	}
}

// read returns frames or an error. An error that comes with frames shows again at the next call.
func (f *plainFeed) read() ([]sound.Frame, error) {
	body := f.body
	watchdog := time.AfterFunc(plainStall, func() { body.Close() })
	n, err := f.audio.Read(f.buffer)
	if !watchdog.Stop() {
		err = errors.New("the server stopped sending")
	}
	if frames := split(&f.splitter, f.buffer[:n]); len(frames) > 0 {
		return frames, nil
	}
	if f.splitter.Junk() > maxJunk {
		err = errNoFrames()
	}
	if err != nil {
		body.Close()
		f.audio = nil
	}
	return nil, err
}

func (f *plainFeed) reconnect(ctx context.Context) error {
	resp, _, err := f.link.request(ctx)
	if err != nil {
		return err
	}
	f.rejoined, f.overlap = true, nil
	return f.use(resp, resp.Body)
}

// dropRepeats removes the recent past with which a server greets a new
// connection. Without such an overlap, sound is taken to be missing.
func (f *plainFeed) dropRepeats(frames []sound.Frame) (fresh []sound.Frame, gap bool) {
	if f.rejoined {
		f.rejoined, f.overlap = false, f.recent
	}
	for len(frames) > 0 && len(f.overlap) > 0 {
		// Frames of silence are alike, so the place is sought afresh for each frame.
		i := slices.IndexFunc(f.overlap, func(old []byte) bool { return bytes.Equal(old, frames[0].Data) })
		if i < 0 {
			f.overlap, gap = nil, true
			break
		}
		frames, f.overlap = frames[1:], f.overlap[i+1:]
	}
	for _, frame := range frames {
		f.recent = append(f.recent[max(0, len(f.recent)+1-overlapFrames):], frame.Data)
	}
	return frames, gap
}

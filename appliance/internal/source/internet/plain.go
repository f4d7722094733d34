package internet

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/icecast"
	"github.com/aerialbox/aerial/protocols/mp4"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// A response that sends nothing for this long has failed.
	plainStall = 10 * time.Second
	// Some servers give a live stream a length of a gigabyte or more.
	endlessLength = 1e9
	// maxMP4 bounds a fragment, or a file that is not fragmented and so is read whole.
	maxMP4 = 64 << 20
)

var errHungUp = errors.New("the server closed the connection")

// watched is a body that gives up on a silent server. Its error stays.
type watched struct {
	io.ReadCloser
	err error
}

func (w *watched) Read(p []byte) (n int, err error) {
	if w.err == nil {
		watchdog := time.AfterFunc(plainStall, func() { w.Close() })
		if n, w.err = w.ReadCloser.Read(p); !watchdog.Stop() {
			w.err = errors.New("the server stopped sending")
		}
	}
	return n, w.err
}

// titled takes the titles out of a body, in the code page that the station has now.
type titled struct {
	*icecast.Reader
	link link
}

func (t titled) Read(p []byte) (int, error) {
	t.CodePage = t.link.codePage()
	return t.Reader.Read(p)
}

// content returns a response's body without what ICY adds to it.
func (l link) content(resp *http.Response) (*bufio.Reader, error) {
	body := bufio.NewReader(&watched{ReadCloser: resp.Body})
	if err := icecast.ReadInnerHeader(body, resp.Header); err != nil {
		return nil, err
	}
	audio, err := icecast.NewReader(body, resp.Header, func(title string) { *l.title = title })
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnusable, err)
	}
	return bufio.NewReaderSize(titled{audio, l}, sniffSize), nil
}

// plainFeed reads one long response, as from Icecast, or a file.
type plainFeed struct {
	// read gives the frames in the next part of the body to emit.
	read     func(emit func(sound.Frame)) error
	splitter sound.Splitter
	finite   bool
	err      error
}

func newPlainFeed(l link, body *bufio.Reader, kind content, finite bool) *plainFeed {
	f := &plainFeed{finite: finite, splitter: sound.Splitter{Tag: l.readTag}}
	switch kind {
	case transportContent:
		f.read = transportFrames(body)
	case mp4Content:
		f.read = (&mp4Stream{body: body, splitter: &f.splitter}).read
	default:
		buffer := make([]byte, 16<<10)
		f.read = func(emit func(sound.Frame)) error {
			n, err := body.Read(buffer)
			f.splitter.Write(buffer[:n], emit)
			return err
		}
	}
	return f
}

func (f *plainFeed) next(context.Context) (frames []sound.Frame, gap bool, err error) {
	for len(frames) == 0 && f.err == nil {
		switch f.err = f.read(collect(&frames)); {
		case f.splitter.Junk() > maxJunk:
			f.err = errNoFrames()
		case errors.Is(f.err, io.EOF) && !f.finite:
			f.err = errHungUp
		}
	}
	if len(frames) > 0 {
		return frames, false, nil
	}
	return nil, false, f.err
}

// transportFrames reads the first sound track of MPEG-TS.
func transportFrames(body io.Reader) func(emit func(sound.Frame)) error {
	const maxSilent = 8 << 20 // seconds of pictures
	var track sound.Track
	reader, silent := mpegts.NewReader(body), 0
	return func(emit func(sound.Frame)) error {
		packets, err := reader.Next()
		silent += len(packets)
		track.Write(packets, func(f sound.Frame) {
			silent = 0
			emit(f)
		})
		if track.Err() != nil {
			return fmt.Errorf("%w: %w", errUnusable, track.Err())
		}
		if silent > maxSilent {
			return errNoFrames()
		}
		return err
	}
}

// mp4Stream reads MP4 a fragment at a time, or else whole.
type mp4Stream struct {
	body     *bufio.Reader
	splitter *sound.Splitter
	boxes    bytes.Buffer
	track    mp4.Track
}

func (s *mp4Stream) read(emit func(sound.Frame)) error {
	name, err := s.box()
	data := s.boxes.Bytes()
	switch {
	case name == "mdat" && mp4.Find(data, "moof") != nil:
		if mp4.Find(data, "moov") != nil {
			var refusal error
			if s.track, refusal = mp4.ReadTrack(data); refusal != nil {
				return fmt.Errorf("%w: %w", errUnusable, refusal)
			}
		}
		frames, _ := s.track.Frames(data)
		s.splitter.Write(frames, emit)
		s.boxes.Reset()
	case errors.Is(err, io.EOF) && s.track == (mp4.Track{}):
		frames, _, refusal := sound.ReadMP4(&s.boxes)
		if refusal != nil {
			return fmt.Errorf("%w: %w", errUnusable, refusal)
		}
		s.splitter.Write(frames, emit)
	}
	return err
}

// box adds the next box to those in hand, and returns its name.
func (s *mp4Stream) box() (string, error) {
	header, err := s.body.Peek(16)
	if len(header) < 8 {
		return "", err
	}
	name, size := string(header[4:8]), uint64(binary.BigEndian.Uint32(header))
	if size == 1 && len(header) == 16 {
		size = binary.BigEndian.Uint64(header[8:])
	}
	room := uint64(maxMP4 - s.boxes.Len())
	if size == 0 { // it runs to the end
		size = room
	}
	if size < 8 || size > room {
		return "", fmt.Errorf("%w: it is MP4 that is damaged, or has a piece of more than %d MiB", errUnusable, maxMP4>>20)
	}
	_, err = io.CopyN(&s.boxes, s.body, int64(size))
	return name, err
}

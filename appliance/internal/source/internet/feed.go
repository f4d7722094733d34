package internet

import (
	"bytes"
	"context"
	"fmt"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/protocols/hls"
	"github.com/aerialbox/aerial/protocols/id3"
)

// maxJunk is how much data without a frame ends a stream. An MP3 file may
// start with a large picture.
const maxJunk = 1 << 20

// feed gives frames.
type feed interface {
	// next returns one or more frames, and whether sound is missing before them.
	// It returns io.EOF only where a file or a finished playlist ends.
	next(ctx context.Context) (frames []sound.Frame, gap bool, err error)
}

func errNoFrames() error { return fmt.Errorf("%w: it holds no AAC or MP3 sound", errUnusable) }

// collect returns a callback that keeps frames.
func collect(frames *[]sound.Frame) func(sound.Frame) {
	return func(f sound.Frame) {
		f.Data = bytes.Clone(f.Data)
		*frames = append(*frames, f)
	}
}

func (l link) readTag(tag []byte) {
	if title, found := id3.TitleIn(tag, l.codePage()); found {
		*l.title = title
	}
}

// hlsFeed reads an HLS presentation, whose reader deals with most failures itself.
type hlsFeed struct {
	link     link
	reader   *hls.Reader
	splitter sound.Splitter
	pieces   [][]byte // what is left of a segment, cut where it is damaged
	gap      bool
}

func newHLSFeed(ctx context.Context, l link, playlist []byte, url string) (feed, error) {
	reader, err := hls.NewReader(ctx, l, playlist, url, hls.Options{AvoidHEAAC: l.decoded, Patience: patience, Log: l.log})
	if err != nil {
		return nil, err
	}
	return &hlsFeed{link: l, reader: reader, splitter: sound.Splitter{Tag: l.readTag}}, nil
}

func (f *hlsFeed) next(ctx context.Context) (frames []sound.Frame, gap bool, err error) {
	for len(frames) == 0 {
		if len(f.pieces) == 0 {
			if err := f.read(ctx, &frames); err != nil {
				return nil, false, err
			}
		}
		gap, f.gap = gap || f.gap, false
		f.splitter.Write(f.pieces[0], collect(&frames))
		if f.pieces = f.pieces[1:]; len(f.pieces) > 0 {
			f.splitter.Flush(collect(&frames))
			f.gap = true
		}
		if f.splitter.Junk() > maxJunk {
			return nil, false, errNoFrames()
		}
		f.gap = f.gap || gap && len(frames) == 0
	}
	return frames, gap, nil
}

// read takes the next segment. It adds to frames those that were held back from the last.
func (f *hlsFeed) read(ctx context.Context, frames *[]sound.Frame) error {
	segment, err := f.reader.Next(ctx)
	if err != nil {
		return err
	}
	if segment.Lost {
		f.splitter.Reset()
	}
	f.gap = f.splitter.Seam(segment.Audio, collect(frames)) || segment.Lost || f.gap
	for _, tag := range segment.Tags {
		f.link.readTag(tag)
	}
	from := 0
	for _, to := range append(segment.Breaks, len(segment.Audio)) {
		f.pieces, from = append(f.pieces, segment.Audio[from:to]), to
	}
	return nil
}

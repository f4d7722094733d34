package sound

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	// maxRefusals is how many frames or packets in a row must look unsupported
	// or scrambled before that is believed: damage can look so too.
	maxRefusals = 16
	// maxJunk is how much unreadable data in a row ends a stream.
	maxJunk = 256 << 10
	// patience is how long data may arrive before its first sound.
	patience = 5 * time.Second
)

// Decoded turns a stream of any format into media.PCM, following changes of
// codec, rate and channels. A damaged frame becomes silence. If there is no
// sound that can be decoded, Next returns an error that wraps ErrUnsupported.
func Decoded(s media.Stream) media.Stream {
	if s.Format() == media.PCM {
		return s
	}
	return &decoded{Stream: s}
}

type decoded struct {
	media.Stream
	converter
	track   Track // of a stream of bare frames, only its splitter is used
	decoder Decoder
	skip    int // samples of encoder delay still to drop

	heard    bool  // a frame has been decoded
	refusals int   // frames in a row that were unsupported
	refusal  error // the last of those
	since    time.Time
	last     media.Chunk // its At and Gap go on the next chunk of sound
	err      error
}

func (*decoded) Format() media.Format { return media.PCM }

func (d *decoded) Next(ctx context.Context) (media.Chunk, error) {
	for len(d.out) == 0 {
		if d.err != nil {
			return media.Chunk{}, d.err
		}
		switch c, err := d.Stream.Next(ctx); {
		case err == nil:
			d.write(c)
			d.err = cmp.Or(d.err, d.check())
		case ctx.Err() != nil && errors.Is(err, ctx.Err()):
			return c, err
		default:
			d.track.split.Flush(d.frame)
			d.flush()
			if d.err = err; !d.heard && errors.Is(err, io.EOF) {
				d.err = cmp.Or(d.refusal, err)
			}
		}
	}
	c := media.Chunk{Data: d.take(), At: d.last.At, Gap: d.last.Gap}
	d.last.Gap = false
	return c, nil
}

func (d *decoded) write(c media.Chunk) {
	if d.last.At, d.last.Gap = c.At, d.last.Gap || c.Gap; c.Gap {
		d.track.trackState = trackState{pid: d.track.pid, split: Splitter{latm: d.track.split.latm}}
	}
	if d.since.IsZero() || c.Gap {
		d.since = c.At
	}
	if d.Stream.Format() == media.TransportStream {
		d.track.Write(c.Data, d.frame)
	} else {
		d.track.split.Write(c.Data, d.frame)
	}
}

// check gives up on sound that cannot be decoded, for another track if there is one.
func (d *decoded) check() error {
	var why error
	switch {
	case d.track.err != nil:
		return d.track.err
	case d.refusals >= maxRefusals:
		why = d.refusal
	case d.track.scrambled >= maxRefusals:
		why = fmt.Errorf("%w: the station is scrambled", ErrUnsupported)
	case d.track.split.Junk() > maxJunk:
		why = fmt.Errorf("%w: no MP2, MP3 or AAC frame in %d KiB of data", ErrUnsupported, maxJunk>>10)
	case !d.heard && d.last.At.Sub(d.since) > patience:
		why = fmt.Errorf("%w: the station sent no MP2, MP3 or AAC sound in %v", ErrUnsupported, patience)
	}
	if why == nil || d.track.pid == 0 {
		return why
	}
	d.track.refuse(why)
	d.heard, d.refusals, d.since = false, 0, d.last.At
	return d.track.err
}

func (d *decoded) frame(f Frame) {
	if delay, isTag := encoderDelay(f); isTag {
		d.skip = delay
		return
	}
	silence := int((d.track.lost*time.Duration(f.Rate) + time.Second/2) / time.Second)
	d.track.lost = 0
	pcm, err := d.decoder.Decode(f)
	if err != nil {
		silence += f.Samples
	}
	if d.heard = d.heard || err == nil; errors.Is(err, ErrUnsupported) {
		d.refusals, d.refusal = d.refusals+1, err
	} else {
		d.refusals = 0
	}
	if silence > 0 {
		pcm = append(make([]byte, silence*media.FrameSize), pcm...)
	}
	dropped := min(d.skip, len(pcm)/media.FrameSize)
	if d.skip -= dropped; d.heard {
		d.err = cmp.Or(d.err, d.add(pcm[dropped*media.FrameSize:], f.Rate))
	}
}

// NewReader reads a stream's bytes until ctx ends. Closing it closes the stream.
func NewReader(ctx context.Context, s media.Stream) io.ReadCloser {
	return &reader{Stream: s, ctx: ctx}
}

type reader struct {
	media.Stream
	ctx  context.Context
	rest []byte
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.rest) == 0 {
		c, err := r.Next(r.ctx)
		if err != nil {
			return 0, err
		}
		r.rest = c.Data
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

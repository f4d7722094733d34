package record

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// frameCutter records ADTS or MP3 as it was sent. Such a stream comes in bursts,
// so each frame is given the time at which a player would reach it.
type frameCutter struct {
	*recorder
	split    sound.Splitter
	plays    time.Time // of the next frame
	out      []byte
	complete bool
}

func (c *frameCutter) write(chunk media.Chunk, at time.Time) error {
	if chunk.Gap {
		c.split.Reset()
	}
	if c.running && (chunk.Gap || at.Sub(c.due) > overrun/2) {
		c.skip(at.Sub(c.due), "the stream broke off")
	}
	c.plays, c.out = later(c.plays, at), c.out[:0]
	c.split.Write(chunk.Data, func(f sound.Frame) {
		length := f.Duration()
		if !c.running && c.plays.Add(length).After(c.due) {
			c.begin(c.plays)
		}
		c.plays = c.plays.Add(length)
		if c.complete = c.left() <= length/2; c.running && !c.complete {
			c.out = append(c.out, f.Data...)
			c.advance(length)
			c.meter.frame(f)
		}
	})
	return c.emit(c.out)
}

func (c *frameCutter) done() bool { return c.complete }

func (*frameCutter) close(bool) error { return nil }

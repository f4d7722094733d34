package record

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// pcmCutter records an analogue station, to the sample.
type pcmCutter struct {
	*recorder
	// A live stream is always AAC, which a listener can join anywhere. So a job
	// that is recorded as FLAC may have both encoders.
	aac      *sound.Encoder
	flac     *flacEncoder
	last     time.Time // when the last chunk arrived
	complete bool
}

func newPCMCutter(r *recorder) (c *pcmCutter, err error) {
	c = &pcmCutter{recorder: r}
	channels := 1
	if r.tape.Stereo {
		channels = 2
	}
	if r.tape.Report.Format == extension.FLAC {
		if c.flac, err = newFLACEncoder(channels, r.tape.Report.Bytes > 0, r.tape.Samples); err != nil {
			return nil, err
		}
	}
	if c.flac == nil || r.Live != nil {
		c.aac, err = sound.NewEncoder(channels, r.Coding.BitRate)
	}
	return c, err
}

func pcmDuration(pcm []byte) time.Duration {
	return time.Duration(len(pcm)/media.FrameSize) * time.Second / media.SampleRate
}

func pcmBytes(d time.Duration) int {
	return int(d.Seconds()*media.SampleRate+0.5) * media.FrameSize
}

func (c *pcmCutter) write(chunk media.Chunk, at time.Time) error {
	pcm := chunk.Data
	from := at.Add(-pcmDuration(pcm))
	switch {
	case !c.running && !at.After(c.due):
		return nil
	case !c.running:
		pcm = pcm[min(pcmBytes(max(c.due.Sub(from), 0)), len(pcm)):]
		c.begin(later(from, c.due))
	case chunk.Gap || from.Sub(c.last) > stall:
		c.skip(from.Sub(c.due), signalLost)
	}
	c.last = at
	if room := pcmBytes(min(max(c.left(), 0), time.Hour)); room <= len(pcm) {
		pcm, c.complete = pcm[:room], true
	}
	c.meter.samples(pcm, media.SampleRate)
	c.advance(pcmDuration(pcm))
	if c.aac != nil {
		if err := c.putAAC(c.aac.Encode(pcm)); err != nil {
			return err
		}
	}
	if c.flac != nil {
		return c.putFLAC(c.flac.encode(pcm, false))
	}
	return nil
}

func (c *pcmCutter) putAAC(frames []byte, err error) error {
	if err != nil {
		return err
	}
	if c.flac != nil {
		c.send(extension.AAC, frames)
		return nil
	}
	return c.emit(frames)
}

func (c *pcmCutter) putFLAC(frames []byte, err error) error {
	if err == nil {
		err = c.store(frames)
	}
	if err == nil {
		c.tape.Samples = c.flac.samples
	}
	return err
}

func (c *pcmCutter) done() bool { return c.complete }

func (c *pcmCutter) close(over bool) error {
	if !c.running {
		return nil
	}
	if c.aac != nil {
		if err := c.putAAC(c.aac.Flush()); err != nil {
			return err
		}
	}
	if c.flac != nil && over { // only the last frame of a file may be short
		return c.putFLAC(c.flac.encode(nil, true))
	}
	return nil
}

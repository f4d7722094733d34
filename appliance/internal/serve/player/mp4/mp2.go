package mp4

import (
	"fmt"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const convertedBitRate = 160_000

// converter makes stereo AAC of MP2, which browsers do not take in MP4. Its
// zero value is ready.
type converter struct {
	decoder   sound.Decoder
	rate      int
	resampler *sound.Resampler
	encoder   *sound.Encoder
	// owed counts the samples that the encoder has taken and not given back.
	owed int64
}

// convert takes a frame that ends at the timestamp end, and emits frames with
// the timestamps at which they begin.
func (c *converter) convert(f sound.Frame, end int64, emit func(sound.Frame, int64)) (err error) {
	if f.Rate != c.rate {
		*c = converter{rate: f.Rate}
		if c.resampler, err = sound.NewResampler(f.Rate, media.SampleRate); err != nil {
			return err
		}
		if c.encoder, err = sound.NewEncoder(2, convertedBitRate); err != nil {
			return err
		}
	}
	pcm, err := c.decoder.Decode(f)
	if err != nil {
		pcm = make([]byte, f.Samples*media.FrameSize) // keeps the time
	}
	pcm = c.resampler.Process(nil, pcm)
	c.owed += int64(len(pcm) / media.FrameSize)
	frames, err := c.encoder.Encode(pcm)
	if err != nil {
		return fmt.Errorf("converting the MP2 sound: %w", err)
	}
	for {
		out, size := sound.ParseHeader(frames)
		if size == 0 || size > len(frames) {
			return nil
		}
		out.Data, frames = frames[:size], frames[size:]
		emit(out, end-(c.owed+aacFrame)*second/media.SampleRate)
		c.owed -= aacFrame
	}
}

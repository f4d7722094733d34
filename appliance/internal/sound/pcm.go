package sound

import (
	"encoding/binary"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Sample returns the ith sample of PCM, counting those of both channels.
func Sample(pcm []byte, i int) int { return int(int16(binary.LittleEndian.Uint16(pcm[2*i:]))) }

// appendSample appends x, on the 16-bit scale, rounded and clipped.
func appendSample(dst []byte, x float32) []byte {
	var s int32
	switch {
	case x >= 32767:
		s = 32767
	case x > -32768:
		s = int32(x+32768.5) - 32768
	case x <= -32768: // NaN fits no case and stays silent
		s = -32768
	}
	return binary.LittleEndian.AppendUint16(dst, uint16(s))
}

// Downmix appends the mean of the two channels of PCM, as one channel.
func Downmix(dst, pcm []byte) []byte {
	for ; len(pcm) >= media.FrameSize; pcm = pcm[media.FrameSize:] {
		dst = binary.LittleEndian.AppendUint16(dst, uint16((Sample(pcm, 0)+Sample(pcm, 1))/2))
	}
	return dst
}

// Silent reports whether both channels of a stretch of PCM, best 10 to 100 ms
// long, are below -50 dBFS. A steady offset, which a receiver gives when it is
// off tune, is no sound.
func Silent(pcm []byte) bool {
	const silentPower = 32768.0 * 32768.0 / 1e5
	frames := len(pcm) / media.FrameSize
	for ch := range 2 {
		var sum, squares int64
		for i := range frames {
			s := int64(Sample(pcm, 2*i+ch))
			sum, squares = sum+s, squares+s*s
		}
		if n := float64(frames); float64(squares)-float64(sum)*float64(sum)/n > n*silentPower {
			return false
		}
	}
	return true
}

// converter gathers PCM of any rate as media.PCM. Its zero value is ready.
type converter struct {
	resampler *Resampler
	out       []byte
}

func (c *converter) add(pcm []byte, rate int) (err error) {
	if c.resampler == nil || c.resampler.from != rate {
		c.flush()
		if c.resampler, err = NewResampler(rate, media.SampleRate); err != nil {
			return err
		}
	}
	c.out = c.resampler.Process(c.out, pcm)
	return nil
}

func (c *converter) flush() {
	if c.resampler != nil {
		c.out, c.resampler = c.resampler.Flush(c.out), nil
	}
}

// take hands over what has been gathered.
func (c *converter) take() (pcm []byte) {
	pcm, c.out = c.out, nil
	return pcm
}

package sound

import (
	"errors"

	aacpcm "github.com/tphakala/go-aac/pcm"
)

// listeningRate is the bit rate of the mono copy made of MP2.
const listeningRate = 64000

// Playable turns frames into a stream that browsers play. AAC and MP3 pass
// untouched; MP2 is decoded and coded again as AAC. Its zero value is ready.
type Playable struct {
	// Codec is that of the output, once there has been a frame: AAC or MP3.
	Codec Codec
	// Dropped counts the frames left out.
	Dropped int

	source  Codec
	rate    int
	decoder Decoder
	// decodable is the channel count of the last frame that decoded.
	decodable int
	encoder   *Encoder
	// phase is how far the next output sample lies past previous, in
	// 1/EncoderRate of an input sample.
	phase     int
	previous  int16
	resampled []int16
}

// Convert returns the frames that f gives, and its sound if that could be
// decoded. Both are valid until the next call. It leaves out what a browser
// would stop at: frames of another kind than the first, and damaged AAC.
func (p *Playable) Convert(f Frame) (frames []byte, mono []int16, err error) {
	if p.source == 0 {
		p.source, p.Codec, p.rate = f.Codec, f.Codec, f.Rate
		if f.Codec == MP2 {
			p.Codec = AAC
		}
	}
	mono, err = p.decoder.Decode(f)
	if err == nil {
		p.decodable = f.Channels
	}
	// A frame that only our decoder cannot read, such as one of 5.1, passes.
	damaged := err != nil && (p.decodable == f.Channels || errors.Is(err, aacpcm.ErrCorruptStream))
	switch {
	case f.Codec != p.source, f.Codec != MP2 && f.Rate != p.rate, f.Codec == AAC && damaged:
		p.Dropped++
		return nil, nil, nil
	case f.Codec != MP2:
		return f.Data, mono, nil
	case err != nil:
		mono = make([]int16, f.Samples) // keeps the time
	}
	if p.encoder == nil {
		if p.encoder, err = NewEncoder(1, listeningRate); err != nil {
			return nil, nil, err
		}
	}
	frames, err = p.encoder.Encode(p.resample(mono, f.Rate))
	return frames, mono, err
}

// resample interpolates linearly. That is rough, but nearly all DVB sound is at
// the encoder's rate already, and this is only a copy to listen to.
func (p *Playable) resample(in []int16, rate int) []int16 {
	if rate == EncoderRate {
		return in
	}
	p.resampled = p.resampled[:0]
	for _, next := range in {
		for ; p.phase < EncoderRate; p.phase += rate {
			p.resampled = append(p.resampled, int16(int64(p.previous)+(int64(next)-int64(p.previous))*int64(p.phase)/EncoderRate))
		}
		p.phase, p.previous = p.phase-EncoderRate, next
	}
	return p.resampled
}

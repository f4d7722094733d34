package sound

import (
	"errors"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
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
	listening converter
}

// Convert returns the frames that f gives, and its sound if that could be
// decoded. Both are valid until the next call. It leaves out what a browser
// would stop at: frames of another kind than the first, and damaged AAC.
func (p *Playable) Convert(f Frame) (frames []byte, pcm []byte, err error) {
	if p.source == 0 {
		p.source, p.Codec, p.rate = f.Codec, f.Codec, f.Rate
		if f.Codec == MP2 {
			p.Codec = AAC
		}
	}
	pcm, err = p.decoder.Decode(f)
	if err == nil {
		p.decodable = f.Channels
	}
	// A frame that only our decoder cannot read, such as one of 5.1, passes.
	damaged := err != nil && (p.decodable == f.Channels || errors.Is(err, ErrCorrupt))
	switch {
	case f.Codec != p.source, f.Codec != MP2 && f.Rate != p.rate, f.Codec == AAC && damaged:
		p.Dropped++
		return nil, nil, nil
	case f.Codec != MP2:
		return f.Data, pcm, nil
	case err != nil:
		pcm = make([]byte, f.Samples*media.FrameSize) // keeps the time
	}
	if p.encoder == nil {
		if p.encoder, err = NewEncoder(1, listeningRate); err != nil {
			return nil, nil, err
		}
	}
	p.listening.out = p.listening.out[:0]
	if err := p.listening.add(pcm, f.Rate); err != nil {
		return nil, nil, err
	}
	frames, err = p.encoder.Encode(p.listening.out)
	return frames, pcm, err
}

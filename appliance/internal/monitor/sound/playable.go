package sound

// listeningRate is the bit rate of the mono copy made of MP2.
const listeningRate = 64000

// Playable turns frames into a stream that browsers play. AAC and MP3 pass
// untouched; MP2 is decoded and coded again as AAC. Its zero value is ready.
type Playable struct {
	// Codec is that of the output, once there has been a frame: AAC or MP3.
	Codec Codec

	source  Codec
	rate    int
	decoder Decoder
	encoder *Encoder
	// phase is how far the next output sample lies past previous, in
	// 1/EncoderRate of an input sample.
	phase     int
	previous  int16
	resampled []int16
}

// Convert returns the frames that f gives, valid until the next call. Frames of
// another kind than the first give nothing, since a player would stop at them.
func (p *Playable) Convert(f Frame) ([]byte, error) {
	if p.source == 0 {
		p.source, p.Codec, p.rate = f.Codec, f.Codec, f.Rate
		if f.Codec == MP2 {
			p.Codec = AAC
		}
	}
	switch {
	case f.Codec != p.source, f.Codec != MP2 && f.Rate != p.rate:
		return nil, nil
	case f.Codec != MP2:
		return f.Data, nil
	}
	mono, err := p.decoder.Decode(f)
	if err != nil {
		mono = make([]int16, f.Samples) // keeps the time
	}
	if p.encoder == nil {
		if p.encoder, err = NewEncoder(1, listeningRate); err != nil {
			return nil, err
		}
	}
	return p.encoder.Encode(p.resample(mono, f.Rate))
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

package sound

import (
	"errors"
	"fmt"

	aacpcm "github.com/tphakala/go-aac/pcm"
)

// maxAACUnit is the most that the 13-bit length of an ADTS frame leaves room for.
const maxAACUnit = 1<<13 - 1 - adtsHeader

// aacConfig is what it takes to put AAC from LATM or MP4 into ADTS.
type aacConfig struct{ rateIndex, channels int }

// read reads an AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1).
func (c *aacConfig) read(b *bits) bool {
	const lowComplexity, sbr, parametricStereo, explicitRate = 2, 5, 29, 15
	object := b.read(5)
	c.rateIndex, c.channels = b.read(4), b.read(4)
	if object == sbr || object == parametricStereo {
		if b.read(4) == explicitRate {
			b.read(24)
		}
		object = b.read(5)
	}
	// The three flags of GASpecificConfig select things that ADTS cannot say.
	return object == lowComplexity && b.read(3) == 0 && aacRate(c.rateIndex) != 0 && c.channels >= 1 && c.channels <= 7
}

// appendHeader appends the ADTS header for length bytes. The profile is always
// LC: decoders find SBR in the frames themselves.
func (c *aacConfig) appendHeader(dst []byte, length int) []byte {
	size := adtsHeader + length
	return append(dst, 0xff, 0xf1, byte(1<<6|c.rateIndex<<2|c.channels>>2),
		byte(c.channels<<6|size>>11), byte(size>>3), byte(size<<5|0x1f), 0xfc)
}

// aacDecoder decodes AAC-LC, and the core of HE-AAC.
type aacDecoder struct {
	aac          *aacpcm.FrameDecoder
	pcm, patched []byte
}

func (d *aacDecoder) decode(dst []byte, f Frame) ([]byte, error) {
	switch err := d.core(f); {
	case f.Channels > 2:
		return nil, fmt.Errorf("%w: AAC in surround sound; only mono and stereo are decoded", ErrUnsupported)
	case errors.Is(err, aacpcm.ErrUnsupported):
		return nil, fmt.Errorf("%w: AAC other than mono or stereo AAC-LC or HE-AAC (%w)", ErrUnsupported, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrCorrupt, err)
	case f.Channels == 2:
		return append(dst, d.pcm...), nil
	}
	for mono := d.pcm; len(mono) >= 2; mono = mono[2:] {
		dst = append(dst, mono[0], mono[1], mono[0], mono[1])
	}
	return dst, nil
}

func (d *aacDecoder) core(f Frame) (err error) {
	d.pcm, _, err = d.aac.DecodeFrame(d.pcm[:0], f.Data)
	if !errors.Is(err, aacpcm.ErrUnsupportedSBR) {
		return err
	}
	// The decoder refuses a frame with SBR data, which lies in a fill element
	// after the core. Relabelled as plain filling it is skipped. Its place is
	// known only by parsing the core, so each likely one is tried from the end:
	// a wrong guess leaves the real one to be refused again.
	const maxGuesses = 8
	guesses := 0
	for pos := 8 * len(f.Data); pos > 8*f.Header && guesses < maxGuesses; pos-- {
		label := sbrLabel(f.Data, pos)
		if label == 0 {
			continue
		}
		guesses++
		d.patched = append(d.patched[:0], f.Data...)
		for i := label; i < label+4; i++ {
			d.patched[i>>3] &^= 0x80 >> (i & 7)
		}
		if d.pcm, _, err = d.aac.DecodeFrame(d.pcm[:0], d.patched); err == nil {
			break
		}
	}
	return err
}

// sbrLabel returns the position of the extension_type if a fill element with
// SBR data could begin at bit pos (ISO/IEC 14496-3, tables 4.11 and 4.121).
func sbrLabel(frame []byte, pos int) int {
	const idData, idFill, idEnd, sbrData, sbrDataCRC = 4, 6, 7, 13, 14
	b := bits{frame, pos}
	if b.read(3) != idFill {
		return 0
	}
	count := b.read(4)
	if count == 15 {
		count += b.read(8) - 1
	}
	label := b.pos
	if kind := b.read(4); count == 0 || kind != sbrData && kind != sbrDataCRC {
		return 0
	}
	b.pos = label + 8*count
	if next := b.read(3); b.overrun() || next != idEnd && next != idFill && next != idData {
		return 0
	}
	return label
}

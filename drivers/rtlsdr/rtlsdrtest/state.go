package rtlsdrtest

import (
	"encoding/binary"
	"math"
)

// Input is the way by which a signal reaches the converters.
type Input string

// The inputs. The R820T has only Air. A Blog V4 has UHF on Air, VHF on Cable1
// and its upconverter on Cable2. A V4 Lite has its upconverter on Cable1.
const (
	Air     Input = "air"
	Cable1  Input = "cable 1"
	Cable2  Input = "cable 2"
	DirectI Input = "direct I"
	DirectQ Input = "direct Q"
)

// State is what the registers mean.
type State struct {
	// Frequency is what lands at the centre of the samples, in true hertz.
	Frequency float64
	// SampleRate is in samples a true second.
	SampleRate float64
	Input      Input
	// Mirrored is set if the samples have the spectrum the wrong way round.
	Mirrored bool
	// Locked is set when the tuner's synthesiser is in range, or not needed.
	Locked bool
	// Streaming is set when the endpoint delivers samples.
	Streaming bool
	// BiasTee is set when GPIO 0 drives power into the aerial socket.
	BiasTee bool
}

const nominalClock = 28_800_000

func (c *Chip) crystal(nominal float64) float64 { return nominal * (1 + c.PPM/1e6) }

func (c *Chip) vco() float64 {
	r := &c.r.Tuner
	reference := c.crystal(nominalClock)
	if c.Model == R828D {
		reference = c.crystal(16_000_000)
	}
	if r[16]&0x10 != 0 { // REFDIV
		reference /= 2
	}
	n := float64(4*int(r[20]&0x3F) + int(r[20]>>6) + 13)
	if r[18]&0x08 == 0 { // PW_SDM
		n += float64(binary.LittleEndian.Uint16(r[21:])) / 65536
	}
	return 2 * reference * n
}

func (c *Chip) locked() bool { return c.vco() > 1.7e9 && c.vco() < 3.7e9 }

func (c *Chip) gpio(pin int) bool {
	s := &c.r.System // GPO, GPOE and GPD
	return s[1]&s[3]&^s[4]&(1<<pin) != 0
}

// signed reads the low width bits of big-endian bytes as two's complement.
func signed(b []byte, width int) float64 {
	var v int32
	for _, x := range b {
		v = v<<8 | int32(x)
	}
	return float64(v << (32 - width) >> (32 - width))
}

// State decodes the registers.
func (c *Chip) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	page0, page1, tuner := &c.r.Demodulator[0], &c.r.Demodulator[1], &c.r.Tuner
	clock := c.crystal(nominalClock)
	s := State{BiasTee: c.gpio(0)}

	if ratio := binary.BigEndian.Uint32(page1[0x9F:]) & 0x0FFFFFFC; ratio != 0 {
		ratio |= ratio & 0x08000000 << 1
		s.SampleRate = clock * (1 << 22) / float64(ratio) * (1 + signed(page1[0x3E:0x40], 14)/(1<<24))
	}
	held := c.r.USB[0x148]&0x10 != 0 || c.r.USB[0x149]&0x02 != 0 || page1[0x01]&0x04 != 0
	s.Streaming = s.SampleRate > 0 && !held && page0[0x19]&0x04 != 0 && c.r.System[0]&0xA0 == 0xA0

	shift := -signed(page1[0x19:0x1C], 22) * clock / (1 << 22)
	inverted := page1[0x15]&1 != 0
	if swapped, tunerOff := page0[0x06]&0x10 != 0, tuner[7]&0x40 == 0; swapped || tunerOff {
		s.Input, s.Locked, s.Mirrored = DirectI, true, inverted
		if swapped {
			s.Input = DirectQ
		}
		s.Frequency = math.Mod(shift+clock, clock)
		return s
	}
	// The oscillator is above the signal, which mirrors it once already.
	s.Input, s.Locked, s.Mirrored = Air, c.locked(), !inverted
	s.Frequency = c.vco()/float64(int(2)<<(tuner[16]>>5)) - shift
	switch {
	case c.Model == R820T:
	case tuner[6]&0x08 != 0:
		s.Input = Cable2
		if c.Model == BlogV4 {
			s.Frequency -= clock
		}
	case tuner[5]&0x40 != 0:
		s.Input = Cable1
		if c.Model == BlogV4Lite && !c.gpio(5) { // which cuts the upconverter off
			s.Frequency -= clock
		}
	}
	return s
}

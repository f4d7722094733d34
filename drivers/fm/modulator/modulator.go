// Package modulator makes the IQ of an FM stereo station with RDS, for
// demonstrations and tests. It is built to be cheap, not to go on the air.
package modulator

import (
	"fmt"
	"math"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
	"github.com/aerialbox/aerial/protocols/rds"
)

// Shares of the 75 kHz deviation (ITU-R BS.450, clause 2.2.2; EN 50067, clause 1.3).
const (
	deviation  = 75e3
	soundShare = 0.87
	pilotShare = 0.09
	rdsShare   = 0.04
)

const (
	phaseBits = 12                       // of the table of carrier phases
	bitSteps  = 256                      // of the table of RDS waveforms, in one bit
	overlap   = int(2 * dsp.BiphaseSpan) // the symbols that sound at once
	chunk     = 1024
)

// Options configures a [Modulator].
type Options struct {
	// SampleRate is in hertz: whole thousands from 228,000 to 20,000,000.
	SampleRate int
	// Offset is the carrier's distance above the middle of the IQ, in hertz.
	Offset float64
	// Level is the carrier's level in dB relative to full scale: 0 or less.
	Level float64
	// Sound, if set, fills in the next samples, within ±1, at SampleRate. No
	// pre-emphasis is added.
	Sound func(left, right []float32)
	// Group, if set, returns the next RDS group.
	Group func() rds.Group
}

// Modulator is an endless reader of unsigned 8-bit IQ.
type Modulator struct {
	options     Options
	left, right [chunk]float32
	carrier     [1 << phaseBits][2]byte
	phase       uint32
	offset      uint32 // the carrier's step in phase
	subcarriers []subcarriers
	at          int // in subcarriers
	scale       float32

	waveforms [1 << overlap][bitSteps]float32
	bits      []bool
	nextBit   int
	symbols   uint8 // the latest, newest in the lowest bit
	bitClock  uint64
	bitStep   uint64
}

type subcarriers struct{ pilot, stereo, rds float32 }

// New returns a modulator.
func New(o Options) (*Modulator, error) {
	if o.SampleRate < 228_000 || o.SampleRate > 20_000_000 || o.SampleRate%1000 != 0 {
		return nil, fmt.Errorf("cannot modulate at %d Hz: use whole thousands from 228000 to 20000000", o.SampleRate)
	}
	rate := float64(o.SampleRate)
	m := &Modulator{
		options: o,
		offset:  uint32(int64(o.Offset / rate * (1 << 32))),
		scale:   float32(deviation / rate * (1 << 32)),
		bitStep: uint64(rds.BitRate / rate * (1 << 48)),
		// All three subcarriers repeat each millisecond.
		subcarriers: make([]subcarriers, o.SampleRate/1000),
	}
	amplitude := 127 * math.Pow(10, min(o.Level, 0)/20)
	for i := range m.carrier {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(m.carrier)))
		m.carrier[i] = [2]byte{byte(128 + amplitude*cos), byte(128 + amplitude*sin)}
	}
	for i := range m.subcarriers {
		// A sample's step in phase is the mean of the multiplex over that sample.
		tone := func(hz float64) float32 { return float32(dsp.Sinc(hz/rate) * math.Sin(2*math.Pi*hz*float64(i)/rate)) }
		m.subcarriers[i] = subcarriers{pilotShare * tone(19e3), tone(38e3), rdsShare * tone(57e3)}
	}
	if o.Group != nil {
		m.shapeSymbols()
	}
	return m, nil
}

func (m *Modulator) shapeSymbols() {
	for step := range bitSteps {
		for age := range overlap {
			v := float32(dsp.Biphase(float64(age) + (float64(step)+0.5)/bitSteps - dsp.BiphaseSpan))
			for symbols := range m.waveforms {
				m.waveforms[symbols][step] += v * float32(symbols>>age&1*2-1)
			}
		}
	}
}

// Read fills p with whole IQ pairs. It never fails.
func (m *Modulator) Read(p []byte) (int, error) {
	total := len(p) &^ 1
	for p = p[:total]; len(p) > 0; {
		n := min(len(p)/2, chunk)
		if m.options.Sound != nil {
			m.options.Sound(m.left[:n], m.right[:n])
		}
		m.modulate(p[:2*n])
		p = p[2*n:]
	}
	return total, nil
}

func (m *Modulator) modulate(p []byte) {
	phase, at, clock := m.phase, m.at, m.bitClock
	offset, scale, bitStep, table := m.offset, m.scale, m.bitStep, m.subcarriers
	waveform := &m.waveforms[m.symbols]
	for i := range len(p) / 2 {
		if clock += bitStep; clock >= 1<<48 {
			clock -= 1 << 48
			waveform = &m.waveforms[m.nextSymbol()]
		}
		l, r, s := m.left[i], m.right[i], table[at]
		multiplex := soundShare/2*(l+r+(l-r)*s.stereo) + s.pilot + s.rds*waveform[uint8(clock>>40)]
		phase += offset + uint32(int64(multiplex*scale))
		*(*[2]byte)(p[2*i:]) = m.carrier[phase>>(32-phaseBits)]
		if at++; at == len(table) {
			at = 0
		}
	}
	m.phase, m.at, m.bitClock = phase, at, clock
}

// nextSymbol codes the next bit differentially (EN 50067, clause 1.6).
func (m *Modulator) nextSymbol() uint8 {
	if m.options.Group == nil {
		return 0
	}
	if m.nextBit == len(m.bits) {
		m.bits, m.nextBit = m.options.Group().AppendBits(m.bits[:0]), 0
	}
	symbol := m.symbols & 1
	if m.bits[m.nextBit] {
		symbol ^= 1
	}
	m.nextBit++
	m.symbols = (m.symbols<<1 | symbol) % uint8(len(m.waveforms))
	return m.symbols
}

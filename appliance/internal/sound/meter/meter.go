// Package meter measures sound: level, phase, and loudness and true peak as
// ITU-R BS.1770-4 and EBU R 128 define them.
package meter

import (
	"encoding/binary"
	"math"

	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Floor is the reading, in any unit of decibels, of digital silence.
const Floor = -120

const (
	stepsPerSecond = 10
	stepFrames     = media.SampleRate / stepsPerSecond
	// The momentary and short-term windows of EBU Tech 3341, in steps.
	blockSteps, shortSteps = 4, 30
)

// Reading describes one second of sound.
type Reading struct {
	// Left and Right are RMS in dBFS, without any steady offset. A full-scale sine reads -3.
	Left, Right float64
	// TruePeak is in dBTP.
	TruePeak float64
	// Correlation is 1 for mono, -1 with one channel reversed, and 0 with one silent.
	Correlation float64
	// ShortTerm is the loudness of the last 3 s, in LUFS.
	ShortTerm float64
	// Blocks are the loudness of the 400 ms before each tenth of the second.
	Blocks [stepsPerSecond]float64
}

// Meter measures media.PCM. Its zero value is ready. Mono counts as the same
// sound in both channels, which is 3 LU louder than in one.
type Meter struct {
	channels [2]channel
	filled   int // frames of the present step
	steps    int
	powers   [shortSteps]float64 // K-weighted, of the last steps
	product  float64
	reading  Reading
}

type channel struct {
	samples      [taps + stepFrames]float32 // the end of the last step, then this one
	filter       [4]float64
	sum, squares float64
	peak         float32
}

// Write takes whole frames, and calls emit at the end of each second.
func (m *Meter) Write(pcm []byte, emit func(Reading)) {
	for len(pcm) >= media.FrameSize {
		n := min(len(pcm)/media.FrameSize, stepFrames-m.filled)
		left, right := m.channels[0].samples[taps+m.filled:][:n], m.channels[1].samples[taps+m.filled:][:n]
		for i := range left {
			frame := binary.LittleEndian.Uint32(pcm[media.FrameSize*i:])
			left[i], right[i] = float32(int16(frame))/32768, float32(int16(frame>>16))/32768
		}
		pcm = pcm[n*media.FrameSize:]
		if m.filled += n; m.filled == stepFrames {
			m.step(emit)
		}
	}
}

func (m *Meter) step(emit func(Reading)) {
	m.powers[m.steps%shortSteps] = m.weigh() / stepFrames
	for i := range m.channels {
		c := &m.channels[i]
		c.peak = truePeak(c.samples[:], c.peak)
		copy(c.samples[:], c.samples[stepFrames:])
	}
	m.filled = 0
	m.steps++
	block := m.loudness(blockSteps)
	if m.steps < blockSteps { // BS.1770 counts no block that is incomplete
		block = Floor
	}
	if m.reading.Blocks[(m.steps-1)%stepsPerSecond] = block; m.steps%stepsPerSecond != 0 {
		return
	}
	const n = media.SampleRate
	l, r := &m.channels[0], &m.channels[1]
	left, right := (l.squares-l.sum*l.sum/n)/n, (r.squares-r.sum*r.sum/n)/n
	peak := float64(max(l.peak, r.peak))
	m.reading.Left, m.reading.Right, m.reading.TruePeak = decibels(left), decibels(right), decibels(peak*peak)
	m.reading.ShortTerm, m.reading.Correlation = m.loudness(shortSteps), 0
	if min(m.reading.Left, m.reading.Right) > Floor {
		m.reading.Correlation = max(-1, min((m.product-l.sum*r.sum/n)/n/math.Sqrt(left*right), 1))
	}
	l.sum, l.squares, l.peak, r.sum, r.squares, r.peak, m.product = 0, 0, 0, 0, 0, 0, 0
	emit(m.reading)
}

// weigh adds a step to the sums, and returns its K-weighted energy. The two
// channels share a loop, so that each filter's latency hides the other's.
func (m *Meter) weigh() (energy float64) {
	const (
		// BS.1770-4, annex 1, tables 1 and 2: the head's shelf, then a high-pass.
		b0, b1, b2, a1, a2 = 1.53512485958697, -2.69169618940638, 1.19839281085285, -1.69065929318241, 0.73248077421585
		h1, h2             = -1.99004745483398, 0.99007225036621
		// An offset that the high-pass removes keeps silence from decaying into
		// denormal numbers, which are very slow.
		offset = 1e-12
	)
	l, r := &m.channels[0], &m.channels[1]
	l0, l1, l2, l3 := l.filter[0], l.filter[1], l.filter[2], l.filter[3]
	r0, r1, r2, r3 := r.filter[0], r.filter[1], r.filter[2], r.filter[3]
	for i := taps; i < len(l.samples); i++ {
		x, y := float64(l.samples[i])+offset, float64(r.samples[i])+offset
		u, v := b0*x+l0, b0*y+r0
		l0, l1, r0, r1 = b1*x+l1-a1*u, b2*x-a2*u, b1*y+r1-a1*v, b2*y-a2*v
		p, q := u+l2, v+r2
		l2, l3, r2, r3 = l3-2*u-h1*p, u-h2*p, r3-2*v-h1*q, v-h2*q
		energy += p*p + q*q
	}
	l.filter, r.filter = [4]float64{l0, l1, l2, l3}, [4]float64{r0, r1, r2, r3}
	var sumL, sumR, squaresL, squaresR, product float64
	for i := taps; i < len(l.samples); i++ {
		x, y := float64(l.samples[i]), float64(r.samples[i])
		sumL, sumR, squaresL, squaresR, product = sumL+x, sumR+y, squaresL+x*x, squaresR+y*y, product+x*y
	}
	l.sum, r.sum, l.squares, r.squares, m.product = l.sum+sumL, r.sum+sumR, l.squares+squaresL, r.squares+squaresR, m.product+product
	return energy
}

// loudness is that of the last steps, or of as many as there have been.
func (m *Meter) loudness(steps int) float64 {
	steps = min(steps, m.steps)
	var sum float64
	for i := range steps {
		sum += m.powers[(m.steps-1-i)%shortSteps]
	}
	return lufs(sum / float64(steps))
}

// lufsOffset makes a 997 Hz sine read as its level: BS.1770-4, equation 2.
const lufsOffset = -0.691

func lufs(power float64) float64 { return max(decibels(power)+lufsOffset, Floor) }

func decibels(power float64) float64 { return max(10*math.Log10(max(power, 1e-20)), Floor) }

package fm

import (
	"math"
	"math/cmplx"

	"github.com/tphakala/simd/f32"

	"github.com/aerialbox/aerial/drivers/fm/internal/dsp"
)

// The pilot-tone system (ITU-R BS.450, clause 2.2), in hertz.
const (
	pilotFrequency = 19e3
	audioEdge      = 15e3
)

const (
	// windowsPerBlock sets how often the pilot loop is corrected: every 2 ms.
	windowsPerBlock = 5
	// The gains of that loop, for a bandwidth of about 25 Hz.
	pilotPhaseGain     = 0.16
	pilotFrequencyGain = 0.008
	// pilotPull is the furthest that the pilot is followed, in hertz.
	pilotPull = 12
	// The pilot should be 8 to 10% of full modulation.
	pilotAppears  = 0.03
	pilotVanishes = 0.02

	// Stereo is 21 dB noisier than mono, so it fades out between these SNRs.
	fullStereoSNR = 57
	monoSNR       = 46
	// wideNoiseSNR is what the SNR estimate reads with no station.
	wideNoiseSNR = 25
)

// stereo decodes the multiplex into left and right. The band around the pilot
// is empty, so the unsteadiness of the pilot's measurement, whether there is a
// pilot or not, also gives the noise.
type stereo struct {
	sum, difference *dsp.Filter
	side            []float32
	mono            bool
	gain            float32 // for the difference signal

	window     []float32
	nominal    float64 // the pilot's radians a sample
	maxDrift   float64
	phase      float64
	drift      float64 // radians a window
	locked     bool
	last       complex128 // the previous measurement
	pilot      float64
	noise      float64
	noiseScale float64 // from noise to its power in the sound
}

func newStereo(rate float64, step int, o Options) *stereo {
	block := audioBlock * step
	taps := dsp.LowPass(rate, audioEdge, pilotFrequency-200, 66)
	s := &stereo{
		sum:        dsp.NewFilter(taps, step, block),
		difference: dsp.NewFilter(taps, step, block),
		side:       make([]float32, audioBlock),
		mono:       o.Mono,
		// The discriminator averages the frequency over a sample, which would
		// cost the subcarrier 4% and so hold separation to 33 dB.
		gain:    float32(2 / dsp.Sinc(2*pilotFrequency/rate)),
		window:  make([]float32, block/windowsPerBlock),
		nominal: 2 * math.Pi * pilotFrequency / rate,
	}
	n := float64(len(s.window))
	s.maxDrift = 2 * math.Pi * pilotPull * n / rate
	for i := range s.window {
		// Hann, scaled so that a measurement is the tone's amplitude.
		s.window[i] = float32(2 / n * (1 - math.Cos(2*math.Pi*(float64(i)+0.5)/n)))
	}
	// FM noise rises with the square of frequency, and de-emphasis levels it.
	corner := 1 / (2 * math.Pi * o.Deemphasis.Seconds())
	audioWidth := corner * corner * (audioEdge - corner*math.Atan(audioEdge/corner)) / (pilotFrequency * pilotFrequency)
	windowWidth := 1.5 * rate / n
	s.noiseScale = audioWidth / (2 * windowWidth)
	return s
}

// block is where the next block of multiplex is to be written.
func (s *stereo) block() []float32 { return s.sum.Block() }

func (s *stereo) run(left, right []float32, status *Status) {
	multiplex, mixed, n := s.block(), s.difference.Block(), len(s.window)
	for i := 0; i < len(multiplex); i += n {
		s.track(s.mix(mixed[i:i+n], multiplex[i:i+n]), status.Settled)
	}
	status.rate(min(-dsp.Decibels(2*s.noise*s.noiseScale), 90), wideNoiseSNR)
	status.Pilot = status.Carrier && (s.pilot > pilotAppears || status.Pilot && s.pilot > pilotVanishes)

	var target float64
	if status.Pilot && !s.mono {
		target = clamp((status.SNR-monoSNR)/(fullStereoSNR-monoSNR), 0, 1)
	}
	// The blend takes a second to open and a fifth of one to close.
	status.Blend += clamp(target-status.Blend, -smoothing(status.Settled, 1, 0.05), smoothing(status.Settled, 1, 0.01))

	s.sum.Run(left)
	s.difference.Run(s.side)
	f32.Scale(s.side, s.side, s.gain*float32(status.Blend))
	f32.Sub(right, left, s.side)
	f32.Add(left, left, s.side)
}

// mix multiplies one window by the subcarrier, and returns the pilot's
// amplitude and phase relative to the oscillator.
func (s *stereo) mix(dst, multiplex []float32) complex128 {
	step := s.nominal + s.drift/float64(len(dst))
	sin, cos := math.Sincos(s.phase)
	stepSin, stepCos := math.Sincos(step)
	var inPhase, quadrature float64
	dst, multiplex = dst[:len(s.window)], multiplex[:len(s.window)]
	for i, w := range s.window {
		m := multiplex[i]
		dst[i] = m * float32(2*sin*cos)
		weighted := float64(m * w)
		inPhase += weighted * sin
		quadrature += weighted * cos
		sin, cos = sin*stepCos+cos*stepSin, cos*stepCos-sin*stepSin
	}
	s.phase = math.Mod(s.phase+step*float64(len(dst)), 2*math.Pi)
	return complex(inPhase, quadrature)
}

func (s *stereo) track(z complex128, settled bool) {
	miss := cmplx.Phase(z)
	correction := miss
	if s.locked {
		correction *= pilotPhaseGain
		s.drift = clamp(s.drift+pilotFrequencyGain*miss, -s.maxDrift, s.maxDrift)
		change := z - s.last
		power := (real(change)*real(change) + imag(change)*imag(change)) / 2
		if settled {
			// One click, or a gap in the samples, is no reason to give up stereo.
			power = min(power, 8*s.noise+1e-8)
		}
		s.noise += smoothing(settled, 0.15, 0.01) * (power - s.noise)
		s.pilot += smoothing(settled, 0.1, 0.02) * (real(z) - s.pilot)
	}
	s.phase += correction
	s.last, s.locked = z*cmplx.Rect(1, -correction), true
}

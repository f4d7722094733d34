package fm_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm"
)

// station is a carrier given by formula, so that it owes nothing to the
// modulator package or to a sample rate.
type station func(t float64) complex128

// tones is a stereo FM station with one tone on each side; 0 Hz is silence.
// Its phase is the exact integral of the multiplex of ITU-R BS.450.
func tones(amplitude, carrier, left, right float64) station {
	return func(t float64) complex128 {
		phase := 2*math.Pi*carrier*t - 0.09*75e3/19e3*math.Cos(2*math.Pi*19e3*t)
		for _, side := range [...]struct{ hz, sign float64 }{{left, 1}, {right, -1}} {
			if side.hz == 0 {
				continue
			}
			const deviation = 0.45 * 75e3
			below, above := 38e3-side.hz, 38e3+side.hz
			phase += -deviation/side.hz*math.Cos(2*math.Pi*side.hz*t) +
				side.sign*deviation/2*(math.Sin(2*math.Pi*below*t)/below-math.Sin(2*math.Pi*above*t)/above)
		}
		return cmplx.Rect(amplitude, phase)
	}
}

// monoTone is an FM station with no pilot.
func monoTone(amplitude, carrier, hz, deviation float64) station {
	return func(t float64) complex128 {
		return cmplx.Rect(amplitude, 2*math.Pi*carrier*t+deviation/hz*math.Sin(2*math.Pi*hz*t))
	}
}

// noise has the given power, spread over the whole sample rate.
func noise(power float64) station {
	r := rand.New(rand.NewPCG(1, 2))
	sigma := math.Sqrt(power / 2)
	return func(float64) complex128 { return complex(sigma*r.NormFloat64(), sigma*r.NormFloat64()) }
}

func sample(rate, seconds float64, stations ...station) []byte {
	iq := make([]byte, 0, 2*int(rate*seconds))
	for i := range int(rate * seconds) {
		var z complex128
		for _, s := range stations {
			z += s(float64(i) / rate)
		}
		iq = append(iq, quantise(real(z)), quantise(imag(z)))
	}
	return iq
}

func quantise(v float64) byte { return byte(min(max(128+128*v, 0), 255)) }

// reception holds the last tenth of a second of sound.
type reception struct {
	fm.Status
	left, right []float64
	frames      int
}

func receive(t *testing.T, o fm.Options, iq []byte) reception {
	t.Helper()
	var r reception
	o.Audio = func(samples []int16) {
		for i := 0; i < len(samples); i += 2 {
			r.left, r.right = append(r.left, float64(samples[i])/32768), append(r.right, float64(samples[i+1])/32768)
		}
	}
	d, err := fm.New(o)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.Write(iq); err != nil {
		t.Fatal(err)
	}
	r.Status, r.frames = d.Status(), len(r.left)
	r.left, r.right = r.left[r.frames-fm.AudioRate/10:], r.right[r.frames-fm.AudioRate/10:]
	return r
}

// amplitude measures one frequency through a Hann window.
func amplitude(sound []float64, hz float64) float64 {
	var z complex128
	for i, v := range sound {
		w := 1 - math.Cos(2*math.Pi*float64(i)/float64(len(sound)))
		z += cmplx.Rect(v*w, 2*math.Pi*hz*float64(i)/fm.AudioRate)
	}
	return 2 * cmplx.Abs(z) / float64(len(sound))
}

// distortion is the harmonics of a tone up to 15 kHz, in percent.
func distortion(sound []float64, hz float64) float64 {
	var power float64
	for h := 2 * hz; h <= 15e3; h += hz {
		power += math.Pow(amplitude(sound, h), 2)
	}
	return 100 * math.Sqrt(power) / amplitude(sound, hz)
}

func rms(sound []float64) float64 {
	var power float64
	for _, v := range sound {
		power += v * v
	}
	return math.Sqrt(power / float64(len(sound)))
}

func dB(ratio float64) float64 { return 20 * math.Log10(ratio) }

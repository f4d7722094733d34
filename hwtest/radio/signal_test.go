//go:build hwtest

package radio_test

import (
	"encoding/binary"
	"encoding/json"
	"io"
	"math"
	"math/cmplx"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

type probed struct {
	RDS struct {
		PI, PS, RadioText string
		Time              time.Time `json:"last_ct_utc"`
		Groups            int
		Errors            float64 `json:"block_error_ratio"`
	}
	Audio struct {
		Stereo bool
		Left   float64 `json:"left_dbfs"`
		Right  float64 `json:"right_dbfs"`
	}
}

func probe(t *testing.T, args ...string) probed {
	t.Helper()
	var p probed
	if err := json.Unmarshal([]byte(rig.Output(t, rig.Aerial(t), append([]string{"probe", "--json"}, args...)...)), &p); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestGNURadioStation(t *testing.T) {
	for _, c := range []struct {
		name, rate string
		args       string
		ppm        float64
	}{
		{"alone", "2400000", "", 0},
		{"100 ppm off", "2400000", "--ppm=100", 100},
		{"neighbour 6 dB up", "2400000", "--neighbour=6", 0},
		{"neighbour 20 dB up and 100 ppm off", "2400000", "--neighbour=20 --ppm=-100", -100},
		{"dongle's rate, neighbour 12 dB up and 100 ppm off", "960000", "--neighbour=12 --ppm=100", 100},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			start := time.Now()
			source := "iq:" + transmit(t, append(strings.Fields(c.args), "--rate", c.rate)...) + "?freq=100M&rate=" + c.rate

			p := probe(t, source)
			if r := p.RDS; r.PI != "D393" || r.PS != "GNURADIO" || r.RadioText != "Sent by gr-rds" || r.Groups < 42 || r.Errors > 0.02 ||
				r.Time.Before(start.Truncate(time.Minute)) || r.Time.After(time.Now()) {
				t.Errorf("RDS: %+v", r)
			}
			// This counts noise and interference in the right channel too.
			if !p.Audio.Stereo || p.Audio.Left-p.Audio.Right < 40 {
				t.Errorf("sound: %+v", p.Audio)
			}

			box := rig.StartBox(t, rig.BoxOptions{Sources: []string{source}})
			separation, distortion := measure(record(t, box.URL+"/stream/wfm-100000"), 1000/(1+c.ppm*1e-6))
			t.Logf("separation %.1f dB (%.1f dB with noise), distortion %.3f%%", separation, p.Audio.Left-p.Audio.Right, distortion)
			if separation < 40 || distortion >= 0.1 {
				t.Error("want 40 dB and under 0.1%")
			}
		})
	}
}

// record returns 1.5 s of a station's WAV stream, left and right in turn.
func record(t *testing.T, url string) []int16 {
	t.Helper()
	samples := make([]int16, 2*72000)
	rig.Eventually(t, "the stream", func() error {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		response, err := (&http.Client{Timeout: rig.Patience}).Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		const wavHeader = 44
		if _, err := io.CopyN(io.Discard, response.Body, wavHeader); err != nil {
			return err
		}
		return binary.Read(response.Body, binary.LittleEndian, samples)
	})
	return samples
}

// measure returns the separation in dB and the harmonics up to 15 kHz in
// percent. Each is the median over tenths of a second, which leaves out the
// muted start and the join where the file begins again.
func measure(samples []int16, hz float64) (separation, distortion float64) {
	const frames = 4800
	var separations, distortions []float64
	for part := range slices.Chunk(samples, 2*frames) {
		amplitude := func(channel int, hz float64) float64 {
			var z complex128
			for i := range frames {
				z += cmplx.Rect(float64(part[2*i+channel])*(1-math.Cos(2*math.Pi*float64(i)/frames)), 2*math.Pi*hz*float64(i)/48000)
			}
			return cmplx.Abs(z) + 1e-9
		}
		var harmonics float64
		for n := 2.0; n <= 15; n++ {
			harmonics = math.Hypot(harmonics, amplitude(0, n*hz))
		}
		tone := amplitude(0, hz)
		separations, distortions = append(separations, 20*math.Log10(tone/amplitude(1, hz))), append(distortions, 100*harmonics/tone)
	}
	slices.Sort(separations)
	slices.Sort(distortions)
	return separations[len(separations)/2], distortions[len(distortions)/2]
}

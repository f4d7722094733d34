//go:build hwtest

package radio_test

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm"
)

// TestModulation compares our readings with the multiplex that GNU Radio sent.
func TestModulation(t *testing.T) {
	// At 91 kHz in stereo, the channel filter cuts off sidebands that matter.
	for args, within := range map[string]float64{"--noise": 1e3, "--drive=1.15 --ppm=100": 1e3, "--drive=1.3": 1.5e3} {
		t.Run(args, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "multiplex")
			iq, err := os.ReadFile(transmit(t, append(strings.Fields(args), "--rate=960000", "--seconds=2", "--multiplex", path)...))
			sent, err2 := os.ReadFile(path)
			d, err3 := fm.New(fm.Options{SampleRate: 960000, Measure: true})
			if err != nil || err2 != nil || err3 != nil {
				t.Fatal(err, err2, err3)
			}
			var peak, power float64
			sent = sent[len(sent)/8*4:] // the last second
			for i := 0; i < len(sent); i += 4 {
				hz := 75e3 * float64(math.Float32frombits(binary.LittleEndian.Uint32(sent[i:])))
				peak, power = max(peak, math.Abs(hz)), power+hz*hz/float64(len(sent)/4)
			}
			power = 10 * math.Log10(power/(19e3*19e3/2))
			_, _ = d.Write(iq) // never fails
			m := d.Status().Modulation
			t.Logf("%+v; sent %.0f Hz and %.2f dBr", m, peak, power)
			if !m.Clean || math.Abs(m.Deviation-peak) > within || math.Abs(m.Power-power) > 0.2 || math.Abs(m.Pilot-6750) > 100 {
				t.Errorf("want the deviation within %.0f Hz, the power within 0.2 dB and a pilot of 6.75 kHz", within)
			}
		})
	}
}

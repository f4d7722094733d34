//go:build hwtest && linux

package tuners

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/drivers/rtlsdr/rtlsdrtest"
	"github.com/aerialbox/aerial/hwtest/internal/dongle"
	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/rds"
)

const stationFrequency = 94_200_000

// station is an airspace with one FM station, which has a tone on the left. The
// dongle hears it wherever its registers put it, and noise everywhere else.
type station struct {
	t     *testing.T
	state rtlsdrtest.State
	iq    *modulator.Modulator
}

func (s *station) signal(state rtlsdrtest.State, _ int64, p []byte) {
	if state != s.state {
		s.state, s.iq = state, s.modulate(state)
	}
	if s.iq != nil {
		_, _ = s.iq.Read(p) // never fails
		return
	}
	for i := range p {
		p[i] = byte(126 + rand.IntN(4))
	}
}

func (s *station) modulate(state rtlsdrtest.State) *modulator.Modulator {
	rate, offset := int(math.Round(state.SampleRate/1000))*1000, stationFrequency-state.Frequency
	if math.Abs(offset) > float64(rate/2-100_000) || !state.Locked || state.Mirrored {
		return nil
	}
	encoder, phase := rds.NewEncoder(0xD3C2, "EMULATED", 10), 0.0
	encoder.SetText("Over USB")
	iq, err := modulator.New(modulator.Options{
		SampleRate: rate, Offset: offset, Level: -10,
		Group: func() rds.Group { return encoder.Next(time.Now()) },
		Sound: func(left, right []float32) {
			for i := range left {
				phase += 2 * math.Pi * 1000 / float64(rate)
				left[i], right[i] = float32(math.Sin(phase)/2), 0
			}
		},
	})
	if err != nil {
		s.t.Error(err)
	}
	return iq
}

func TestBoxOnADongle(t *testing.T) {
	g := boot(t, linuxvm.Options{Programs: []string{rig.Aerial(t)}})
	options := dongle.Options{Model: rtlsdrtest.BlogV4, Serial: "roof", Signal: (&station{t: t}).signal, Clock: g.SpareTime}
	d := g.plug(t, options)
	out := g.Run(t, "aerial probe --json --for 2s 'rtlsdr://0?freq=94.2M&band=wfm'")
	report := decode[struct {
		RDS   struct{ PI, PS, RadioText string }
		Audio struct {
			Stereo bool
			Left   float64 `json:"left_dbfs"`
			Right  float64 `json:"right_dbfs"`
		}
	}](t, out)
	if report.RDS.PI != "D3C2" || report.RDS.PS != "EMULATED" || !report.Audio.Stereo || report.Audio.Left < report.Audio.Right+20 {
		t.Errorf("aerial probe: %s", out)
	}

	out = g.Run(t, "aerial scan --json --fm-from 93.9 --fm-to 94.5")
	found := decode[struct {
		Radio struct {
			Stations []struct {
				Frequency int64 `json:"frequency_hz"`
			}
		}
	}](t, out).Radio.Stations
	if len(found) != 1 || found[0].Frequency != stationFrequency {
		t.Errorf("aerial scan: %s", out)
	}

	// With no settings, the box takes a dongle that comes late, and one that returns.
	d.unplug()
	g.run(t, "")
	for range 2 {
		g.awaitCondition(t, "no-tuner")
		d = g.plug(t, options)
		g.awaitPage(t, "/api/status", `"stereo":true`)
		g.awaitSTAR(t, "channel emulated", "Over USB")
		d.unplug()
	}
}

package radio

import (
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestAFrequencyAsPeopleTypeIt(t *testing.T) {
	for options, want := range map[string]int64{
		"freq=94,2": 94_200_000, "freq=198 kHz": 198_000, "Freq=145&band=nfm": 145_000_000, "freq=433.92&band=am": 433_920_000,
		"freq=198": 0, "freq=198&band=am": 0, "freq=942": 0, "freq=1,215k": 0, "freq=94200M": 0, // refused
	} {
		s, err := ParseSource("rtlsdr://0?"+options, settings.DefaultRadio())
		if (err != nil) != (want == 0) || err == nil && s.frequency != want {
			t.Errorf("%s: got %+v, %v; want %d Hz", options, s, err, want)
		}
	}
}

func TestAStoredSourceKeepsTheFrequencyThatItHad(t *testing.T) {
	if s, err := parseStored("rtlsdr://0?freq=434", settings.DefaultRadio()); err != nil || s.frequency != 434e6 {
		t.Errorf("%+v, %v", s, err)
	}
}

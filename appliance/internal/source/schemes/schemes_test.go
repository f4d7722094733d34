package schemes

import "testing"

func TestEachSourceGoesToItsKinds(t *testing.T) {
	for text, want := range map[string]string{
		"demo:": "streams radio ", "DEMO:": "streams radio ", "demo": "streams ", `C:\a.ts`: "streams ", "a 12:00.ts": "streams ", "file:a.rds": "streams ",
		"a.WAV": "radio ", "a.cs16?rate=256k": "radio ", "gqrx_1_fc.raw": "radio ", "mux.raw": "streams ", "a.sigmf-meta": "radio ",
		"UDP://:1": "streams ", "dvb://0": "dvb ", "a.SPY": "radio ", "iq:a": "radio ", "nmos:1": "nmos sources ", "ftp://a.rds": "streams ", "": "streams ",
	} {
		got := ""
		for _, kind := range All().Of(text) {
			got += kind.Name + " "
		}
		if got != want {
			t.Errorf("%q goes to %q", text, got)
		}
	}
}

package settings

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestALaterReleasesFileKeepsTheBoxReachable(t *testing.T) {
	const later = `name = "attic"
password = "hunter22"
colour = "red"
[network]
address = "192.0.2.7/24"
vlan = 12
[nmos]
enabled = true
controllers = ["a-host-name"]
[monitor]
hub = "https://hub.example/"
site = "attic"
[[netradio.station]]
name = "One"
url = "http://radio.example/one"
[dab]
ensemble = "12B"
`
	s := newStore(t, "")
	must(t, os.WriteFile(s.Path(), []byte(later), 0o600))
	must(t, s.stateFile.Save(state{Good: later}))

	s = Open(s.Path())
	got := s.Current()
	if got.Name != "attic" || got.Password != "hunter22" || got.Network.Address != "192.0.2.7/24" || got.Monitor.Site != "attic" || len(got.NetRadio.Stations) != 1 {
		t.Errorf("lost settings: %+v", got)
	}
	if got.NMOS.Enabled {
		t.Error("NMOS is on without its list of controllers")
	}
	if s.Problem() == nil || !strings.Contains(s.Problem().Error(), "line 3: colour") {
		t.Errorf("problem: %v", s.Problem())
	}
	if file, _ := os.ReadFile(s.Path()); string(file) != later {
		t.Errorf("the file became:\n%s", file)
	}
}

// Keys are only ever added to testdata/keys.txt: cards in the field hold them.
func TestEveryReleasedKeyIsStillRead(t *testing.T) {
	file, err := os.ReadFile("testdata/keys.txt")
	must(t, err)
	var known []string
	for _, k := range newSchema() {
		known = append(known, k.name+":"+string(k.kind()))
	}
	for released := range strings.FieldsSeq(string(file)) {
		if !slices.Contains(known, released) {
			t.Errorf("%s is gone, or takes another kind of value", released)
		}
	}
}

//go:build hwtest

package image

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func TestImageHoldsEveryLicence(t *testing.T) {
	t.Parallel()
	root := unpackRoot(t, pivm.Card(filepath.Join(pivm.Build(t), "aerial.img")), pivm.RootAStart)
	want := map[string]string{"linux": "GNU GENERAL PUBLIC LICENSE", "raspberrypi-firmware": "Broadcom Corporation"}
	for line := range strings.Lines(rig.Output(t, "go", "version", "-m", filepath.Join(root, "user"), filepath.Join(root, "gokrazy"))) {
		switch fields := strings.Fields(line); {
		case fields[0] == "dep" && !strings.HasPrefix(program, fields[1]):
			want[fields[1]+"@"+fields[2]] = " <==\n"
		case strings.HasSuffix(fields[0], ":"):
			want["go@"+fields[1]] = "The Go Authors"
		}
	}
	if len(want) < 30 {
		t.Errorf("the programs name only %v", want)
	}
	for name, words := range want {
		text, err := os.ReadFile(filepath.Join(root, "usr/share/doc", name, "copyright"))
		if err != nil || len(text) < 500 || !strings.Contains(string(text), words) {
			t.Errorf("%s: %d bytes, %v; want %q among them", name, len(text), err, words)
		}
	}
}

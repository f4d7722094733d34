//go:build hwtest

package radio_test

import (
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// The NEON kernels, and the whole demodulator over them, on the Pi 3's processor.
func TestOnARM64(t *testing.T) {
	t.Parallel()
	qemu := rig.Need(t, "qemu-aarch64", "qemu-user")
	out := rig.Output(t, "env", "GOARCH=arm64", "CGO_ENABLED=0", "go", "test", "-v", "-count=1", "-vet=off", "-exec", qemu+" -cpu cortex-a53",
		"-run", "^Test(Unpack|FIR.*|Angle|StereoAtEveryRate|StereoBesideStrongerStations|RDS|AM|NFM)$/^(250000|2400000|6_dB_above)$",
		"github.com/aerialbox/aerial/drivers/fm/...")
	for _, want := range []string{"vector kernels: true", "PASS: TestFIR ", "PASS: TestStereoAtEveryRate/2400000", "PASS: TestStereoBesideStrongerStations/6_dB_above", "PASS: TestRDS"} {
		if !strings.Contains(out, want) {
			t.Errorf("%q is missing from:\n%s", want, out)
		}
	}
}

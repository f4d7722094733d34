//go:build hwtest || bench

// Package radio_test checks the FM receiver against GNU Radio, gr-rds and
// rtl_tcp, on arm64, and in a browser.
package radio_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// Debian's GNU Radio belongs to Debian's Python, which may not be first in the path.
const python = "/usr/bin/python3"

// transmit returns a file of IQ from testdata/transmit.py.
func transmit(t testing.TB, args ...string) string {
	t.Helper()
	// GNU Radio keeps notes in the home folder.
	home := t.TempDir()
	if err := exec.CommandContext(t.Context(), "env", "HOME="+home, python, "-c", "import rds").Run(); err != nil {
		t.Fatalf("install the Debian packages gnuradio and gr-rds: %v", err)
	}
	path := filepath.Join(home, "station.cu8")
	rig.Output(t, "env", append([]string{"HOME=" + home, python, "testdata/transmit.py", path}, args...)...)
	return path
}

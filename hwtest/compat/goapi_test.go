//go:build hwtest

package compat

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	module         = "github.com/aerialbox/aerial"
	apidiffVersion = "v0.0.0-20261211212107-2c960c75c82f"
)

// apidiff returns the path of the tool. It is installed beside the linter, so
// that go.mod need not name it.
func apidiff(t *testing.T) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "aerial", "apidiff-"+apidiffVersion)
	tool := filepath.Join(dir, "apidiff")
	if _, err := os.Stat(tool); err != nil {
		rig.Output(t, "env", "GOBIN="+dir, "go", "install", "golang.org/x/exp/cmd/apidiff@"+apidiffVersion)
	}
	return tool
}

// breaks returns the incompatible changes from one source tree to another, in
// the packages outside internal/. The tool's exit status does not tell.
func breaks(t *testing.T, before, after string) string {
	t.Helper()
	tool, exported := apidiff(t), filepath.Join(t.TempDir(), "api")
	rig.Output(t, "env", "-C", before, tool, "-m", "-w", exported, module)
	return rig.Output(t, "env", "-C", after, tool, "-m", "-incompatible", exported, module)
}

func goAPI(t *testing.T, old, current build) {
	if found := breaks(t, old.source, current.source); found != "" {
		t.Errorf("apidiff:\n%s", found)
	}
}

func TestABreakOfTheGoAPIIsFound(t *testing.T) {
	tree := func(code string) string {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module "+module+"\ngo 1.26\n"), 0o600),
			os.Mkdir(filepath.Join(dir, "p"), 0o700),
			os.WriteFile(filepath.Join(dir, "p", "p.go"), []byte("package p\n"+code), 0o600))
		return dir
	}
	if found := breaks(t, tree("type T struct{ A int }"), tree("type T struct{ A int; b []int }")); !strings.Contains(found, "comparable") {
		t.Errorf("apidiff said %q", found)
	}
}

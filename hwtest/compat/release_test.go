//go:build hwtest

package compat

import (
	"errors"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// releases lists the commits that were released. Add each new one here.
func releases() []string { return []string{"61f1374"} }

// build is a source tree and the program made from it.
type build struct{ source, program string }

// buildRelease unpacks a commit and builds it. Go's cache makes that quick, as
// most packages are the same as ours.
func buildRelease(t *testing.T, commit string) build {
	t.Helper()
	dir := t.TempDir()
	archive, b := filepath.Join(dir, "source.tar"), build{t.TempDir(), filepath.Join(dir, "aerial")}
	out, err := exec.Command(rig.Need(t, "git", "git"), "-C", captest.Root(t), "archive", "-o", archive, commit).CombinedOutput()
	if err != nil {
		t.Fatalf("cannot take release %s from git; in a shallow clone, run `git fetch --unshallow`: %v\n%s", commit, err, out)
	}
	rig.Output(t, "tar", "-xf", archive, "-C", b.source)
	rig.Output(t, "go", "build", "-C", b.source, "-trimpath", "-buildvcs=false", "-o", b.program, "./appliance/cmd/aerial")
	return b
}

func TestReleases(t *testing.T) {
	current := build{captest.Root(t), rig.Aerial(t)}
	for _, commit := range releases() {
		t.Run(commit, func(t *testing.T) {
			old := buildRelease(t, commit)
			t.Run("GoAPI", func(t *testing.T) { goAPI(t, old, current) })
			t.Run("Commands", func(t *testing.T) { commands(t, old, current) })
			t.Run("Settings", func(t *testing.T) { settingsKeys(t, old, current) })
			// These wait for the clock, so they run at once however few the processors.
			var wg sync.WaitGroup
			wg.Go(func() { t.Run("DataFolders", func(t *testing.T) { dataFolders(t, old, current) }) })
			wg.Go(func() {
				t.Run("OldSiteNewHub", func(t *testing.T) { siteRecordsForHub(t, old, current) })
				t.Run("NewSiteOldHub", func(t *testing.T) { siteRecordsForHub(t, current, old) })
			})
			wg.Wait()
		})
	}
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

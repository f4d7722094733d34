package pivm

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// Build returns the folder with aerial.img, aerial.update and aerial.password
// of this checkout, and the update.key that is its own. All test programs share one build, which is kept under
// build/ until the sources change. Do not write to it.
func Build(t testing.TB) string {
	t.Helper()
	root := captest.Root(t)
	cache := filepath.Join(root, "build", "hwtest-image")
	must(t, os.MkdirAll(cache, 0o750))
	unlock, err := lock(cache)
	must(t, err)
	defer unlock()

	dir := filepath.Join(cache, sourceDigest(t, root))
	if _, err := os.Stat(filepath.Join(dir, "aerial.password")); err == nil { // written last
		return dir
	}
	old, err := os.ReadDir(cache)
	must(t, err)
	for _, e := range old {
		if info, err := e.Info(); err == nil && time.Since(info.ModTime()) > 15*time.Minute {
			must(t, os.RemoveAll(filepath.Join(cache, e.Name())))
		}
	}
	rig.Output(t, "go", "run", "-C", root, "./gokrazy-config/cmd/image", "-compress=false", "-o", dir, "-key", filepath.Join(dir, "update.key"))
	return dir
}

// sourceDigest names the content of everything that goes into the image.
func sourceDigest(t testing.TB, root string) string {
	t.Helper()
	sum := sha256.New()
	for _, top := range []string{"go.mod", "appliance", "drivers", "protocols", "gokrazy-config"} {
		must(t, fs.WalkDir(os.DirFS(root), top, func(name string, d fs.DirEntry, err error) error {
			if err != nil || d.IsDir() || strings.HasSuffix(name, "_test.go") {
				return err
			}
			content, err := os.ReadFile(filepath.Join(root, name))
			sum.Write(fmt.Appendf(nil, "%s %x\n", name, sha256.Sum256(content)))
			return err
		}))
	}
	return fmt.Sprintf("%.8x", sum.Sum(nil))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

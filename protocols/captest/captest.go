// Package captest finds off-air captures and other outside files for tests.
// They are not ours to redistribute, so they live in a folder named "shared"
// beside the checkout.
package captest

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the location of a shared file or folder, such as
// "captures/dvb/de-dvbt2.ts". When it is absent the test is skipped, or fails
// if the CI environment variable is set.
func Path(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(filepath.Dir(Root(t)), "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "../shared/"+name+" is absent")
	}
	return path
}

// Read returns the content of a shared file, under the rules of Path.
func Read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Missing ends a test that lacks something from outside the project: a skip on
// a developer's machine, a failure in CI.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Root returns the top folder of the checkout that the test runs in.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

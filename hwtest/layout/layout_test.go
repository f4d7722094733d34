// Package layout checks the shape of the repository. It needs only Go.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/protocols/captest"
)

const module = `"github.com/aerialbox/aerial/`

func TestEachFolderImportsOnlyWhatItMay(t *testing.T) {
	root := os.DirFS(captest.Root(t))
	for folder, allowed := range map[string][]string{
		"protocols":      {"protocols"},
		"drivers":        {"drivers", "protocols"},
		"appliance":      {"appliance", "drivers", "protocols"},
		"gokrazy-config": {"gokrazy-config"},
	} {
		files := 0
		err := fs.WalkDir(root, folder, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") {
				return err
			}
			source, err := fs.ReadFile(root, path)
			if err != nil {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.ImportsOnly)
			if err != nil {
				return err
			}
			files++
			for _, spec := range file.Imports {
				ours, isOurs := strings.CutPrefix(spec.Path.Value, module)
				top, _, _ := strings.Cut(ours, "/")
				// The kernel and firmware are 81 MB that `go install` must not need.
				heavy := strings.Contains(ours, "gokrazy/kernel") || strings.Contains(ours, "gokrazy/firmware")
				if isOurs && !slices.Contains(allowed, top) || heavy && folder != "gokrazy-config" || ours == `"C"` {
					t.Errorf("%s imports %s", path, spec.Path.Value)
				}
			}
			return nil
		})
		if err != nil || files == 0 {
			t.Errorf("%s: %d files, %v", folder, files, err)
		}
	}
}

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

const module = "github.com/aerialbox/aerial/"

// imported is one import of one file.
type imported struct{ file, path string }

// imports lists the imports of every Go file below a folder, whatever its build tags.
func imports(t *testing.T, root fs.FS, folder string) (all []imported) {
	t.Helper()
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
			all = append(all, imported{path, strings.Trim(spec.Path.Value, "\"`")})
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Errorf("%s: %d files, %v", folder, files, err)
	}
	return all
}

func TestEachFolderImportsOnlyWhatItMay(t *testing.T) {
	root := os.DirFS(captest.Root(t))
	for folder, allowed := range map[string][]string{
		"protocols":      {"protocols"},
		"drivers":        {"drivers", "protocols"},
		"appliance":      {"appliance", "drivers", "protocols"},
		"gokrazy-config": {"gokrazy-config"},
	} {
		for _, i := range imports(t, root, folder) {
			ours, isOurs := strings.CutPrefix(i.path, module)
			top, _, _ := strings.Cut(ours, "/")
			// The kernel and firmware are 81 MB that `go install` must not need.
			heavy := strings.Contains(i.path, "gokrazy/kernel") || strings.Contains(i.path, "gokrazy/firmware")
			if isOurs && !slices.Contains(allowed, top) || heavy && folder != "gokrazy-config" || i.path == "C" {
				t.Errorf("%s imports %s", i.file, i.path)
			}
		}
	}
}

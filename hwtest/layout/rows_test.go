package layout

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/aerialbox/aerial/protocols/captest"
)

const internal = "appliance/internal"

// row is a height in appliance/internal. A folder may import its own row and
// those below it.
type row int

const (
	base row = iota
	core
	sources
	uses
	wiring
)

func rows() map[string]row {
	return map[string]row{
		"app":       wiring,
		"dashboard": uses, "serve": uses, "playout": uses, "alarm": uses, "monitor": uses, "hub": uses, "board": uses,
		"source":  sources,
		"station": core, "sound": core,
		"web": base, "settings": base, "base": base,
	}
}

// rowFaults lists what breaks the rows in a checkout. Tests are exempt, as they
// wire their subject up themselves.
func rowFaults(t *testing.T, root fs.FS) (faults []string) {
	t.Helper()
	rows := rows()
	entries, err := fs.ReadDir(root, internal)
	if err != nil {
		t.Fatal(err)
	}
	absent := maps.Clone(rows)
	graph := map[string][]string{}
	for _, entry := range entries {
		from := entry.Name()
		if _, known := rows[from]; !known {
			if !strings.HasPrefix(from, ".") {
				faults = append(faults, from+" is in no row")
			}
			continue
		}
		delete(absent, from)
		for _, i := range imports(t, root, internal+"/"+from) {
			path, isInternal := strings.CutPrefix(i.path, module+internal+"/")
			to, _, _ := strings.Cut(path, "/")
			if !isInternal || to == from || strings.HasSuffix(i.file, "_test.go") {
				continue
			}
			switch {
			case rows[to] > rows[from]:
				faults = append(faults, fmt.Sprintf("%s imports %s, of a higher row", i.file, path))
			case rows[to] == sources && rows[from] != wiring:
				faults = append(faults, fmt.Sprintf("%s imports %s: open stations through the catalogue", i.file, path))
			case !slices.Contains(graph[from], to):
				graph[from] = append(graph[from], to)
			}
		}
	}
	for _, folder := range slices.Sorted(maps.Keys(absent)) {
		faults = append(faults, folder+" is missing")
	}
	for _, folder := range slices.Sorted(maps.Keys(graph)) {
		if found := circle(graph, []string{folder}); found != nil {
			return append(faults, "a circle: "+strings.Join(found, " -> "))
		}
	}
	return faults
}

// circle extends a path until it comes back to its start, or returns nil.
func circle(graph map[string][]string, path []string) []string {
	for _, next := range graph[path[len(path)-1]] {
		longer := append(slices.Clone(path), next)
		if next == path[0] {
			return longer
		}
		if slices.Contains(path, next) {
			continue
		}
		if found := circle(graph, longer); found != nil {
			return found
		}
	}
	return nil
}

func TestTheApplianceKeepsToItsRows(t *testing.T) {
	for _, fault := range rowFaults(t, os.DirFS(captest.Root(t))) {
		t.Error(fault)
	}
}

func TestEachBreakOfTheRowsIsFound(t *testing.T) {
	for _, c := range []struct {
		imports map[string]string // by file
		without string
		want    string
	}{
		{imports: map[string]string{"app/a.go": "source/fm", "hub/a.go": "monitor", "source/a.go": "station", "alarm/a_test.go": "app"}},
		{imports: map[string]string{"audio/a.go": "base"}, want: "audio is in no row"},
		{without: "sound", want: "sound is missing"},
		{imports: map[string]string{"web/access/a.go": "station"}, want: "web/access/a.go imports station, of a higher row"},
		{imports: map[string]string{"hub/a.go": "app/part"}, want: "hub/a.go imports app/part, of a higher row"},
		{imports: map[string]string{"alarm/a_windows.go": "source/fm"}, want: "imports source/fm: open stations through the catalogue"},
		{imports: map[string]string{"hub/a.go": "monitor/x", "monitor/y/a.go": "serve", "serve/a.go": "hub/db"}, want: "hub -> monitor -> serve -> hub"},
	} {
		root := fstest.MapFS{}
		for folder := range rows() {
			if folder != c.without {
				root[internal+"/"+folder+"/doc.go"] = &fstest.MapFile{Data: []byte("package p")}
			}
		}
		for file, path := range c.imports {
			root[internal+"/"+file] = &fstest.MapFile{Data: fmt.Appendf(nil, "package p; import %q", module+internal+"/"+path)}
		}
		got := strings.Join(rowFaults(t, root), "\n")
		if !strings.HasSuffix(got, c.want) || (got == "") != (c.want == "") || strings.Contains(got, "\n") {
			t.Errorf("%v: got %q, want %q", c.imports, got, c.want)
		}
	}
}

package board

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"runtime"
	"runtime/debug"
	"strings"
)

// licenceFolder has a file named copyright in a folder for each component, as
// on Debian. That of a Go module is named path@version.
const licenceFolder = "usr/share/doc"

// Licences is the answer to GET /api/board/licences.
type Licences struct {
	// Note says where the texts are.
	Note       string      `json:"note"`
	Components []Component `json:"components"`
}

// Component is the work of others that the system holds.
type Component struct {
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
	// Text is absent off the image.
	Text string `json:"text,omitempty"`
}

// Licences lists the image's components with their texts or, elsewhere, the
// modules that are linked into this program.
func (b *Board) Licences() (Licences, error) {
	if !b.onImage {
		return linkedModules(), nil
	}
	l := Licences{Note: "These texts are in the image, below /" + licenceFolder + "."}
	folder := os.DirFS(b.path(licenceFolder))
	err := fs.WalkDir(folder, ".", func(file string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || d.Name() != "copyright" {
			return err
		}
		text, err := fs.ReadFile(folder, file)
		name, version, _ := strings.Cut(path.Dir(file), "@")
		l.Components = append(l.Components, Component{name, version, string(text)})
		return err
	})
	if errors.Is(err, fs.ErrNotExist) { // gok built it
		return linkedModules(), nil
	}
	return l, err
}

func linkedModules() Licences {
	l := Licences{
		Note: `This program is linked with these. Each licence is at the top of its module, which "go mod download -json NAME@VERSION" ` +
			"fetches and finds; Go's is at https://go.dev/LICENSE. The Raspberry Pi image holds all the texts.",
		Components: []Component{{Name: "go", Version: runtime.Version()}},
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			l.Components = append(l.Components, Component{Name: module.Path, Version: module.Version})
		}
	}
	return l
}

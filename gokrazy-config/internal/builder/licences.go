package builder

import (
	"bytes"
	"context"
	"debug/buildinfo"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var errNoLicence = errors.New("there is no LICENSE or COPYING file, so the image may not be passed on; use a version that has one, or do without it")

// noteModules remembers the modules that are linked into an executable.
func (b *build) noteModules(executable []byte) error {
	info, err := buildinfo.Read(bytes.NewReader(executable))
	if err != nil {
		return err
	}
	for _, module := range append(info.Deps, &info.Main) {
		if module.Path != "" { // init is in none
			b.modules[module.Path] = true
		}
	}
	return nil
}

// addLicences gives everything in the image that is not this project's own a
// file /usr/share/doc/NAME/copyright, where the dashboard finds it.
func (b *build) addLicences(ctx context.Context, files rootFiles) error {
	dirs, err := b.moduleDirs(ctx)
	if err != nil {
		return err
	}
	dirs["linux"], dirs["raspberrypi-firmware"] = b.kernelDir, b.firmwareDir
	for name, dir := range dirs {
		text, err := licenceText(os.DirFS(dir))
		if err != nil {
			return fmt.Errorf("the licence of %s, in %s: %w", name, dir, err)
		}
		// gokrazy's kernels say where their source is, which the GPL asks for.
		if url, err := os.ReadFile(filepath.Join(dir, "_build", "upstream-url.txt")); err == nil {
			text = fmt.Appendf(nil, "Source: %s\nPatches and configuration: _build/ in %s\n\n%s", bytes.TrimSpace(url), b.instance.KernelPackage, text)
		}
		files.add(path.Join("/usr/share/doc", name, "copyright"), 0o644, text)
	}
	version, text, err := b.goLicence(ctx)
	files.add("/usr/share/doc/go@"+version+"/copyright", 0o644, text)
	return err
}

// moduleDirs returns the folder of each linked module, by path@version.
func (b *build) moduleDirs(ctx context.Context) (map[string]string, error) {
	out, err := b.goTool(ctx, nil, append([]string{"list", "-m", "-json"}, slices.Sorted(maps.Keys(b.modules))...)...)
	if err != nil {
		return nil, err
	}
	dirs := map[string]string{}
	for listing := json.NewDecoder(strings.NewReader(out)); listing.More(); {
		var module struct {
			Path, Version, Dir string
			Main               bool
		}
		if err := listing.Decode(&module); err != nil {
			return nil, fmt.Errorf("go list: %w", err)
		}
		if !module.Main {
			dirs[module.Path+"@"+module.Version] = module.Dir
		}
	}
	return dirs, nil
}

func (b *build) goLicence(ctx context.Context) (version string, text []byte, err error) {
	out, err := b.goTool(ctx, nil, "env", "GOVERSION", "GOROOT")
	if err != nil {
		return "", nil, err
	}
	version, root, _ := strings.Cut(out, "\n")
	version, _, _ = strings.Cut(version, " ")
	// Packagers move the file from the top. That of Go's own x/ modules is the same.
	for _, name := range []string{"LICENSE", "../LICENSE", "src/vendor/golang.org/x/net/LICENSE"} {
		if text, err = os.ReadFile(filepath.Join(root, name)); err == nil {
			return version, text, nil
		}
	}
	return "", nil, fmt.Errorf("the licence of Go is not in %s; build with a toolchain from go.dev", root)
}

// licenceText joins a module's licences and notices, those of the code that it
// has taken in from others included. There must be a licence at its top.
func licenceText(module fs.FS) ([]byte, error) {
	licence := regexp.MustCompile(`(?i)^([\w-]*licen[cs]e|copying)`)
	notice := regexp.MustCompile(`(?i)^(notice|patents|copyright|third[_-]party)`)
	var top, below []byte
	found := false
	err := fs.WalkDir(module, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && d.Name() == "testdata":
			return fs.SkipDir
		case d.IsDir(), path.Ext(name) == ".go", !licence.MatchString(d.Name()) && !notice.MatchString(d.Name()):
			return nil
		}
		text, err := fs.ReadFile(module, name)
		text = bytes.TrimRight(text, " \t\r\n")
		section := fmt.Appendf(nil, "==> %s <==\n\n%s\n\n", name, text)
		if name == d.Name() {
			top, found = append(top, section...), found || licence.MatchString(name) && len(text) > 0
		} else {
			below = append(below, section...)
		}
		return err
	})
	if err == nil && !found {
		err = errNoLicence
	}
	return append(top, below...), err
}

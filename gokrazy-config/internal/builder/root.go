package builder

import (
	"cmp"
	"context"
	"encoding/pem"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/crypto/x509roots/fallback/bundle"

	"github.com/aerialbox/aerial/gokrazy-config/internal/squashfs"
)

// rootFiles is the root file system, keyed by path without the first slash.
type rootFiles map[string]squashfs.File

func (r rootFiles) add(name string, mode fs.FileMode, data []byte) {
	r[strings.TrimPrefix(path.Clean(name), "/")] = squashfs.File{Mode: mode, Data: data}
}

// addTree copies a file or a whole folder of this machine to name.
func (r rootFiles) addTree(name, source string) error {
	return filepath.WalkDir(source, func(file string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		info, err := os.Stat(file)
		if err != nil {
			return err
		}
		data, err := os.ReadFile(file)
		r.add(path.Join(name, filepath.ToSlash(strings.TrimPrefix(file, source))), info.Mode().Perm()|0o444, data)
		return err
	})
}

// root compiles the programs and packs the root file system.
func (b *build) root(ctx context.Context) ([]byte, error) {
	files := b.skeleton()
	if err := files.addTree("/lib/modules", filepath.Join(b.kernelDir, "lib", "modules")); err != nil {
		return nil, fmt.Errorf("kernel modules: %w", err)
	}
	if err := files.addWiFi(os.Getenv(firmwareVariable), b.progress.step); err != nil {
		return nil, err
	}
	init, err := b.writeInit()
	if err != nil {
		return nil, err
	}
	for _, p := range append(b.instance.programs(), init) {
		b.progress.step("Compiling " + p.Path)
		executable, err := b.compile(ctx, p)
		if err != nil {
			return nil, err
		}
		if err := b.noteModules(executable); err != nil {
			return nil, fmt.Errorf("%s: %w", p.Path, err)
		}
		files.add(p.Path, 0o755, executable)
		for name, text := range p.ExtraFileContents {
			files.add(name, 0o644, []byte(text))
		}
		for name, source := range p.ExtraFilePaths {
			if !filepath.IsAbs(source) {
				source = filepath.Join(filepath.Dir(b.Config), source)
			}
			if err := files.addTree(name, filepath.Clean(source)); err != nil {
				return nil, fmt.Errorf("ExtraFilePaths of %s: %w", p.Package, err)
			}
		}
	}
	if err := b.addLicences(ctx, files); err != nil {
		return nil, err
	}
	b.progress.step("Packing the root file system")
	image, err := squashfs.Build(files, b.time)
	if err != nil {
		return nil, fmt.Errorf("root file system: %w", err)
	}
	if len(image) > maxRoot {
		return nil, fmt.Errorf("the root file system is %d MiB and the limit is %d MiB; leave out some files", len(image)/mib, maxRoot/mib)
	}
	return image, nil
}

// skeleton is what gokrazy's init and aerial expect to find beside programs.
func (b *build) skeleton() rootFiles {
	files := rootFiles{}
	for _, dir := range []string{"dev", "mnt", "perm", "proc", "run", "sys", "tmp"} {
		files.add(dir, fs.ModeDir|0o755, nil)
	}
	files.add("/var", fs.ModeSymlink|0o777, []byte("/perm/var"))
	files.add("/etc/resolv.conf", fs.ModeSymlink|0o777, []byte("/tmp/resolv.conf"))
	files.add("/etc/hosts", 0o644, []byte("127.0.0.1 localhost\n::1 localhost\n"))
	files.add("/etc/hostname", 0o644, []byte(b.instance.Hostname))
	files.add("/etc/http-port.txt", 0o644, []byte(cmp.Or(b.instance.Update.HTTPPort, "80")))
	files.add("/etc/ssl/ca-bundle.pem", 0o644, certificateAuthorities())
	// The box compares this with the card's copy to see whether an update
	// brought another kernel or firmware.
	files.add("/etc/aerial/boot-id", 0o644, []byte(b.bootID))
	// What the dashboard copies over a ruined /perm when asked to.
	files.add("/etc/aerial/empty.ext4", 0o644, b.perm)
	return files
}

// certificateAuthorities is Mozilla's list as pinned in go.mod, so an image
// never inherits the private authorities of the machine that built it. Roots
// that Mozilla is phasing out are left out, as PEM cannot carry their limits.
func certificateAuthorities() []byte {
	var out []byte
	for root := range bundle.Roots() {
		if root.Constraint == nil {
			out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return out
}

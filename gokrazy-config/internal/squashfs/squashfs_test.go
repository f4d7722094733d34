package squashfs

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/diskfs/go-diskfs/backend/file"
	theirs "github.com/diskfs/go-diskfs/filesystem/squashfs"
)

func TestAnotherReaderFindsEveryFile(t *testing.T) {
	noise := make([]byte, 2*blockSize+1)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(noise)
	files := map[string]File{
		"user/noise": {0o755, noise},
		"user/text":  {0o644, bytes.Repeat([]byte("aerial "), blockSize/2)},
		"user/exact": {0o644, noise[:blockSize]},
		"etc/empty":  {0o600, nil},
	}
	// Enough for the inodes and the listing to cross metadata blocks.
	for i := range 400 {
		files[fmt.Sprintf("lib/modules/module-number-%d.ko", i)] = File{0o444, noise[i : 2*i+1]}
	}
	image, err := Build(files, time.Unix(1e9, 0))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "root")
	if err := os.WriteFile(path, image, 0o600); err != nil {
		t.Fatal(err)
	}
	disk, err := file.OpenFromPath(path, true)
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	root, err := theirs.Read(disk, int64(len(image)), 0, 4096)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"user/noise", "user/text", "user/exact", "etc/empty", "lib/modules/module-number-0.ko", "lib/modules/module-number-99.ko"} {
		got, err := root.ReadFile(name)
		if err != nil || !bytes.Equal(got, files[name].Data) {
			t.Errorf("%s: %d bytes, %v; want %d", name, len(got), err, len(files[name].Data))
		}
		if info, err := root.Stat(name); err != nil || info.Mode().Perm() != files[name].Mode {
			t.Errorf("%s: %v, %v; want mode %v", name, info, err, files[name].Mode)
		}
	}
	if entries, err := root.ReadDir("lib/modules"); err != nil || len(entries) != 400 {
		t.Errorf("%d modules, %v", len(entries), err)
	}
}

func TestUnusablePaths(t *testing.T) {
	for _, files := range []map[string]File{
		{"var": {fs.ModeSymlink, []byte("/perm/var")}, "var/log": {}}, {"../up": {}}, {"a//b": {}}, {"": {}},
	} {
		if _, err := Build(files, time.Time{}); err == nil {
			t.Errorf("%v was accepted", files)
		}
	}
}

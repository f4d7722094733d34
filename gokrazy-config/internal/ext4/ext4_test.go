package ext4

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/diskfs/go-diskfs/backend/file"
	theirs "github.com/diskfs/go-diskfs/filesystem/ext4"
)

// That reader verifies the checksums. hwtest adds e2fsck and the kernel.
func TestAnotherReaderAcceptsIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "perm")
	if err := os.WriteFile(path, Build([16]byte{1, 2, 3}, "perm", time.Unix(1e9, 0)), 0o600); err != nil {
		t.Fatal(err)
	}
	disk, err := file.OpenFromPath(path, true)
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	fs, err := theirs.Read(disk, Size, 0, 512)
	if err != nil {
		t.Fatal(err)
	}
	entries, err := fs.ReadDir(".")
	if err != nil || len(entries) != 1 || entries[0].Name() != "lost+found" || fs.Label() != "perm" {
		t.Errorf("label %q, entries %v, error %v", fs.Label(), entries, err)
	}
}

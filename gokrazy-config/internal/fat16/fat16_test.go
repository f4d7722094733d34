package fat16

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diskfs/go-diskfs/backend/file"
	theirs "github.com/diskfs/go-diskfs/filesystem/fat16"
)

const testSize = 16 << 20

func TestAnotherReaderFindsEveryFile(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	files := map[string][]byte{"cmdline.txt": []byte("root=x\n"), "aerial.toml": []byte("# Größe\n"), "thirteen-char": {1}}
	for i := range 150 {
		content := make([]byte, []int{1, clusterSize - 1, clusterSize, 3*clusterSize + 1}[i%4])
		_, _ = random.Read(content)
		files[fmt.Sprintf("%sbcm2710-rpi-%d.dtbo", []string{"", "overlays/", "a/b/"}[i%3], i)] = content
	}
	image, err := Build(files, testSize, "AERIAL", time.Date(2026, 12, 20, 1, 2, 4, 0, time.UTC))
	if err != nil {
		t.Fatal(err)
	}
	// gokrazy's reader knows only short names, and only the first FAT.
	if !bytes.Contains(image, []byte("CMDLINE TXT")) || image[16] != 1 {
		t.Error("gokrazy would not find cmdline.txt")
	}
	// That reader takes two FATs for granted, so give it a second.
	fat := image[reservedSectors*sectorSize:][:int(image[22])*sectorSize]
	image = slices.Insert(image, reservedSectors*sectorSize, slices.Clone(fat)...)
	image[16] = 2
	path := filepath.Join(t.TempDir(), "boot")
	if err := os.WriteFile(path, append(image, make([]byte, testSize-len(image))...), 0o600); err != nil {
		t.Fatal(err)
	}
	disk, err := file.OpenFromPath(path, true)
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	fs, err := theirs.Read(disk, testSize, 0, sectorSize)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range files {
		f, err := fs.Open(name)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]byte, len(want)+1) // in one read: after several, it runs on to the cluster's end
		if n, err := f.Read(got); !bytes.Equal(got[:n], want) {
			t.Fatalf("%s: %d bytes, %v; want %d", name, n, err, len(want))
		}
	}
}

func TestShortNames(t *testing.T) {
	taken := map[string]bool{}
	for _, c := range [][2]string{
		{"bootcode.bin", "BOOTCODEBIN"}, {"vmlinuz", "VMLINUZ    "}, {"aerial.toml", "AERIAL~1TOM"},
		{"aerial.tomb", "AERIAL~2TOM"}, {"a b+c.txt", "ABC~1   TXT"}, {"VMLINUZ", "VMLINU~1   "},
	} {
		if got := shortName(c[0], taken); got != c[1] {
			t.Errorf("%s: %q, want %q", c[0], got, c[1])
		}
	}
}

func TestLimits(t *testing.T) {
	crowd := map[string][]byte{}
	for i := range rootEntries {
		crowd[fmt.Sprint(i)] = nil
	}
	for want, files := range map[string]map[string][]byte{
		"is full": {"big": make([]byte, testSize)}, "too long": {strings.Repeat("n", 256): nil}, "too many files": crowd,
	} {
		if _, err := Build(files, testSize, "", time.Time{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

package update

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

const (
	mib      = 1 << 20
	testLine = "console=tty1 root=PARTUUID=0a0b0c0d-02 init=/gokrazy/init\n"
	filesAt  = 1024 // in a fake boot partition
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fakeBoot is a FAT16 boot sector and FAT whose one cluster holds files as JSON.
// Real file systems, mounted by the real kernel, are tried in hwtest.
func fakeBoot(files map[string]string) []byte {
	b := make([]byte, filesAt+4096)
	copy(b[11:], "\x00\x02\x08\x01\x00\x01")
	b[22] = 1
	copy(b[54:], "FAT16")
	copy(b[510:], "\x55\xaa\xf8\xff\xff\xff\xff\xff")
	text, _ := json.Marshal(files)
	copy(b[filesAt:], text)
	return b
}

func fakeRoot(content string) []byte {
	b := append(make([]byte, 96), content...)
	copy(b, "hsqs")
	binary.LittleEndian.PutUint64(b[40:], uint64(len(b)))
	return b
}

// box is a small card in a file, with the firmware's and init's part in a boot.
type box struct {
	t       testing.TB
	card    *card.Card
	bootIDs map[int]string // what each root was built with
	kept    string
	mounts  int
	failAt  int // the mount that fails, counting from 1
}

func newBox(t testing.TB) *box {
	b := &box{t: t, bootIDs: map[int]string{card.RootA: "old"}}
	b.card = &card.Card{Device: filepath.Join(t.TempDir(), "card"), Root: card.RootA, Mount: b.mount}
	disk := make([]byte, 10*mib)
	copy(disk[440:], "\x0d\x0c\x0b\x0a")
	for i, p := range []card.Extent{{Start: 4 * mib, Size: mib}, {Start: 5 * mib, Size: 2 * mib}, {Start: 7 * mib, Size: 2 * mib}, {Start: 9 * mib, Size: mib}} {
		e := disk[446+16*i:]
		e[4] = 0x83
		binary.LittleEndian.PutUint32(e[8:], uint32(p.Start/512))
		binary.LittleEndian.PutUint32(e[12:], uint32(p.Size/512))
	}
	copy(disk[510:], "\x55\xaa")
	copy(disk[4*mib:], fakeBoot(map[string]string{
		"cmdline.txt": testLine + strings.Repeat(" ", 64), "bootid.txt": "old", "vmlinuz": "old kernel",
		"AERIAL.TOML": "name = 'roof'", "first-password.txt": "first",
	}))
	copy(disk[5*mib:], fakeRoot("old system"))
	must(t, os.WriteFile(b.card.Device, disk, 0o600))
	return b
}

func (b *box) files(at card.Extent) (files map[string]string, err error) {
	err = b.card.Read(at, func(r *io.SectionReader) error {
		return json.NewDecoder(io.NewSectionReader(r, filesAt, 4096)).Decode(&files)
	})
	return files, err
}

func (b *box) mount(at card.Extent, writable bool, use func(string) error) error {
	if b.mounts++; b.mounts == b.failAt {
		return errors.New("power cut")
	}
	files, err := b.files(at)
	if err != nil {
		return err
	}
	dir := b.t.TempDir()
	for name, content := range files {
		must(b.t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	if err := use(dir); err != nil || !writable {
		return err
	}
	entries, err := os.ReadDir(dir)
	must(b.t, err)
	for _, e := range entries {
		content, err := os.ReadFile(filepath.Join(dir, e.Name()))
		must(b.t, err)
		files[e.Name()] = string(content)
	}
	return b.card.Write(at, bytes.NewReader(fakeBoot(files)))
}

func (b *box) table() *card.Table {
	table, err := b.card.Table()
	must(b.t, err)
	return table
}

func (b *box) bootFiles() map[string]string {
	files, err := b.files(b.table().Partition(card.Boot))
	must(b.t, err)
	return files
}

// boot does what the firmware and gokrazy's init do, and starts an Updater.
func (b *box) boot() *Updater {
	b.t.Helper()
	b.failAt, b.kept = 0, filepath.Join(b.t.TempDir(), "kept")
	files := b.bootFiles()
	b.card.Root = card.RootA
	if strings.Contains(files["cmdline.txt"], "root=PARTUUID=0a0b0c0d-03") {
		b.card.Root = card.RootB
	}
	if strings.Contains(files["cmdline.txt"], tryFlag) {
		files["cmdline.txt"] = strings.Replace(files["cmdline.txt"], tryFlag, triedFlag+"   ", 1)
		must(b.t, b.card.Write(b.table().Partition(card.Boot), bytes.NewReader(fakeBoot(files))))
		b.card.Root = b.card.OtherRoot()
	}
	return b.start()
}

// start is a start of aerial within one boot.
func (b *box) start() *Updater {
	b.t.Helper()
	u, err := New(Options{Card: b.card, BootID: b.bootIDs[b.card.Root], Spool: b.t.TempDir(), Kept: b.kept, Log: slog.New(slog.DiscardHandler)})
	must(b.t, err)
	return u
}

func (b *box) content() []byte {
	disk, err := os.ReadFile(b.card.Device)
	must(b.t, err)
	return disk
}

// release is the content of an update file.
type release struct {
	manifest   manifest
	root, boot []byte
}

func newRelease(bootID string) release {
	r := release{root: fakeRoot("new system"), boot: fakeBoot(map[string]string{
		"cmdline.txt": "quiet root=PARTUUID=ffffffff-02\n" + strings.Repeat(" ", 64), "bootid.txt": bootID, "vmlinuz": bootID + " kernel",
	})}
	r.manifest = manifest{Format: 1, BootID: bootID}
	return r.sealed()
}

func (r release) sealed() release {
	r.manifest.RootSHA256, r.manifest.BootSHA256 = fmt.Sprintf("%x", sha256.Sum256(r.root)), fmt.Sprintf("%x", sha256.Sum256(r.boot))
	return r
}

func (r release) file(t testing.TB) []byte {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	text, err := json.Marshal(r.manifest)
	must(t, err)
	for i, content := range [][]byte{text, r.root, r.boot} {
		if content != nil {
			w, err := z.Create([]string{"manifest.json", "root.squashfs", "boot.fat"}[i])
			must(t, err)
			_, err = w.Write(content)
			must(t, err)
		}
	}
	must(t, z.Close())
	return out.Bytes()
}

func (b *box) install(u *Updater, r release) error {
	b.bootIDs[b.card.OtherRoot()] = r.manifest.BootID
	file := r.file(b.t)
	return u.Install(bytes.NewReader(file), int64(len(file)))
}

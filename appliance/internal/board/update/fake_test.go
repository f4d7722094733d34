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
	"io/fs"
	"log/slog"
	"maps"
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
	cluster  = 4096
	// hangs is a release whose kernel never comes up.
	hangs = "hanging"
)

var errPowerCut = errors.New("power cut")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fakeBoot is a FAT16 boot sector and FAT whose one cluster holds files as JSON.
// Real file systems, mounted by the real kernel, are tried in hwtest.
func fakeBoot(files map[string]string) []byte {
	b := make([]byte, filesAt+cluster)
	copy(b[11:], "\x00\x02\x08\x01\x00\x01")
	b[22] = 1
	copy(b[54:], "FAT16")
	copy(b[510:], "\x55\xaa\xf8\xff\xff\xff\xff\xff")
	raw := map[string][]byte{}
	for name, content := range files {
		raw[name] = []byte(content)
	}
	text, _ := json.Marshal(raw)
	copy(b[filesAt:], text)
	return b
}

func fakeRoot(content string) []byte {
	b := append(make([]byte, 96), content...)
	copy(b, "hsqs")
	binary.LittleEndian.PutUint64(b[40:], uint64(len(b)))
	return b
}

// systemFor is the root that was built with some boot files.
func systemFor(bootID string) []byte { return fakeRoot("the system for " + bootID + ".") }

// bootFilesOf is a release's boot partition. Each part begins with bootID.
func bootFilesOf(bootID string) map[string]string {
	files := map[string]string{
		"bootid.txt": bootID, "vmlinuz": bootID + " kernel",
		"cmdline.txt": "quiet root=PARTUUID=ffffffff-02\n" + strings.Repeat(" ", 64),
		"config.txt":  "kernel=vmlinuz\ndtoverlay=tv\n[pi02]\narm_freq=900",
	}
	for _, name := range []string{"pi3.dtb", "pi4.dtb", "pi5.dtb", "overlays/tv.dtbo", bootLoader, "start.elf", "fixup.dat", "start4.elf", "fixup4.dat"} {
		files[name] = bootID + " " + name
	}
	return files
}

func ownFilesOfTheBox() map[string]string {
	return map[string]string{"aerial.toml": "name = 'roof'", "AERIAL.TOML.BAK": "name = 'shed'", "first-password.txt": "first"}
}

// box is a small card in a file, in a board whose power can fail.
type box struct {
	t     testing.TB
	card  *card.Card
	board board

	// Of the present boot:
	kept     string
	kernel   string
	firmware Firmware

	cutIn int  // the write at which the power fails, counting from 1
	off   bool // it has
}

func newBox(t testing.TB) *box {
	b := &box{t: t, board: emulator()}
	b.card = &card.Card{
		Device: filepath.Join(t.TempDir(), "card"), Root: card.RootA, Mount: b.mount,
		Medium: func(device io.WriterAt) io.WriterAt { return supplied{b, device} },
	}
	disk := make([]byte, 512)
	copy(disk[440:], "\x0d\x0c\x0b\x0a")
	for i, p := range []card.Extent{{Start: 4 * mib, Size: mib}, {Start: 5 * mib, Size: 2 * mib}, {Start: 7 * mib, Size: 2 * mib}, {Start: 9 * mib, Size: mib}} {
		e := disk[446+16*i:]
		e[4] = 0x83
		binary.LittleEndian.PutUint32(e[8:], uint32(p.Start/512))
		binary.LittleEndian.PutUint32(e[12:], uint32(p.Size/512))
	}
	copy(disk[510:], "\x55\xaa")
	files := bootFilesOf("old")
	maps.Copy(files, ownFilesOfTheBox())
	files["cmdline.txt"] = testLine + strings.Repeat(" ", 64)
	must(t, os.WriteFile(b.card.Device, disk, 0o600))
	must(t, os.Truncate(b.card.Device, 10*mib))
	b.poke(4*mib, fakeBoot(files))
	b.poke(5*mib, systemFor("old"))
	return b
}

func (b *box) peek(at int64, n int) []byte {
	data := make([]byte, n)
	must(b.t, b.card.Read(card.Extent{Start: at, Size: int64(n)}, func(r *io.SectionReader) error {
		_, err := io.ReadFull(r, data)
		return err
	}))
	return data
}

func (b *box) poke(at int64, data []byte) {
	f, err := os.OpenFile(b.card.Device, os.O_WRONLY, 0)
	must(b.t, err)
	_, err = f.WriteAt(data, at)
	must(b.t, errors.Join(err, f.Close()))
}

// save returns all that is in use on the card, which is at the start of each MiB.
func (b *box) save() (state [10][]byte) {
	for i := range state {
		state[i] = b.peek(int64(i)*mib, filesAt+cluster)
	}
	return state
}

func (b *box) restore(state [10][]byte) {
	b.cutIn = 0
	for i, data := range state {
		b.poke(int64(i)*mib, data)
	}
}

func (b *box) powerOn() { b.off = false }

// powered counts a write, and reports whether the power lasts through it.
func (b *box) powered() bool {
	if !b.off {
		b.cutIn--
		b.off = b.cutIn == 0
	}
	return !b.off
}

// supplied is a card on which a cut ruins all of a write but that of the partition
// table, which is one sector.
type supplied struct {
	box    *box
	device io.WriterAt
}

func (s supplied) WriteAt(data []byte, at int64) (int, error) {
	wasOff := s.box.off
	if s.box.powered() {
		return s.device.WriteAt(data, at)
	}
	if !wasOff && at != 0 {
		s.box.poke(at, make([]byte, len(data)))
	}
	return 0, errPowerCut
}

func (b *box) files(at card.Extent) (map[string]string, error) {
	var raw map[string][]byte
	err := json.NewDecoder(bytes.NewReader(b.peek(at.Start+filesAt, cluster))).Decode(&raw)
	files := map[string]string{}
	for name, content := range raw {
		files[name] = string(content)
	}
	return files, err
}

// mount takes the worst view of FAT: a cut during any change ruins the whole
// file system, unless that only overwrites the sector of cmdline.txt.
func (b *box) mount(at card.Extent, writable bool, use func(string) error) error {
	before, err := b.files(at)
	if b.off {
		return errPowerCut
	}
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "boot-")
	must(b.t, err)
	defer os.RemoveAll(dir)
	writeFiles(b.t, dir, before)
	if err := use(dir); err != nil || !writable {
		return err
	}
	after := map[string]string{}
	must(b.t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		after[name] = string(content)
		return err
	}))
	if len(after["cmdline.txt"]) == len(before["cmdline.txt"]) {
		before["cmdline.txt"] = after["cmdline.txt"]
	}
	if !maps.Equal(before, after) {
		return b.card.Write(at, bytes.NewReader(fakeBoot(after)))
	}
	if !b.powered() {
		return errPowerCut
	}
	b.poke(at.Start, fakeBoot(after))
	return nil
}

func (b *box) table() *card.Table {
	table, err := b.card.Table()
	must(b.t, err)
	return table
}

func (b *box) bootFiles() map[string]string {
	b.t.Helper()
	files, err := b.files(b.table().Partition(card.Boot))
	if err != nil {
		b.t.Fatalf("the boot partition is ruined: %v", err)
	}
	return files
}

// start is a start of aerial within one boot.
func (b *box) start() *Updater {
	b.t.Helper()
	u, err := New(Options{Card: b.card, BootID: b.rootBootID(), Firmware: b.firmware, Spool: filepath.Dir(b.kept), Kept: b.kept, Log: slog.New(slog.DiscardHandler)})
	if !b.off {
		must(b.t, err)
	}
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
	signature  []byte
}

func newRelease(bootID string) release {
	r := release{root: systemFor(bootID), boot: fakeBoot(bootFilesOf(bootID))}
	r.manifest = manifest{Format: 1, BootID: bootID}
	return r.sealed()
}

func (r release) sealed() release {
	r.manifest.RootSHA256, r.manifest.BootSHA256 = fmt.Sprintf("%x", sha256.Sum256(r.root)), fmt.Sprintf("%x", sha256.Sum256(r.boot))
	return r
}

func (r release) manifestText(t testing.TB) []byte {
	text, err := json.Marshal(r.manifest)
	must(t, err)
	return text
}

func (r release) file(t testing.TB) []byte {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for i, content := range [][]byte{r.manifestText(t), r.signature, r.root, r.boot} {
		if content != nil {
			w, err := z.Create([]string{"manifest.json", signatureName, "root.squashfs", "boot.fat"}[i])
			must(t, err)
			_, err = w.Write(content)
			must(t, err)
		}
	}
	must(t, z.Close())
	return out.Bytes()
}

func (b *box) install(u *Updater, r release) error {
	file := r.file(b.t)
	_, err := u.Install(bytes.NewReader(file), int64(len(file)))
	return err
}

package update

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

func wantState(t *testing.T, u *Updater, state State, root string) {
	t.Helper()
	if s := u.Status(); s.State != state || s.Root != root {
		t.Fatalf("state %s on root %s (%s), want %s on %s", s.State, s.Root, s.Message, state, root)
	}
}

func TestUpdatesAlternateRoots(t *testing.T) {
	b := newBox(t)
	u := b.boot()
	wantState(t, u, Idle, "A")
	for _, root := range []string{"B", "A", "B"} {
		must(t, b.install(u, newRelease("old")))
		if err := b.install(u, newRelease("old")); !errors.Is(err, ErrBusy) {
			t.Fatalf("a second update before the restart: %v", err)
		}
		u = b.boot()
		wantState(t, u, Trial, root)
		if err := b.install(u, newRelease("old")); !errors.Is(err, ErrBusy) {
			t.Fatalf("an update over the only known good root: %v", err)
		}
		if restart, err := u.Confirm(); restart != NoRestart || err != nil {
			t.Fatalf("Confirm = %v, %v", restart, err)
		}
		wantState(t, u, Confirmed, root)
		wantState(t, b.start(), Confirmed, root)
	}
	wantState(t, b.boot(), Idle, "B")
	if !bytes.HasPrefix(b.content()[7*mib:], systemFor("old")) {
		t.Error("root B does not hold the new system")
	}
	if line := b.bootFiles()["cmdline.txt"]; len(line) != len(testLine)+64 || strings.Contains(line, "gokrazy.") {
		t.Errorf("cmdline.txt changed its length or kept a flag: %q", line)
	}
}

func TestResetOnTrialFallsBack(t *testing.T) {
	b := newBox(t)
	must(t, b.install(b.boot(), newRelease("new")))
	wantState(t, b.boot(), Trial, "B")
	u := b.boot()
	wantState(t, u, FellBack, "A")
	if kernel := b.bootFiles()["vmlinuz"]; kernel != "old kernel" {
		t.Errorf("the card has the %s", kernel)
	}
	must(t, b.install(u, newRelease("new")))
	wantState(t, b.boot(), Trial, "B")
}

func wantNewKernel(t *testing.T, b *box) {
	t.Helper()
	wantState(t, b.boot(), Idle, "B")
	files := b.bootFiles()
	if files["vmlinuz"] != "new kernel" || files["AERIAL.TOML.BAK"] != "name = 'shed'" || files["first-password.txt"] != "first" ||
		strings.TrimSpace(files["cmdline.txt"]) != "quiet root=PARTUUID=0a0b0c0d-03" {
		t.Errorf("the boot partition holds %q", files)
	}
	if at := b.table().Partition(card.Boot); at != (card.Extent{Start: 4 * mib, Size: mib}) {
		t.Errorf("the boot partition is at %v", at)
	}
}

func TestNewKernelKeepsOwnFiles(t *testing.T) {
	b := newBox(t)
	must(t, b.install(b.boot(), newRelease("new")))
	if restart, err := b.boot().Confirm(); restart != PlainRestart || err != nil {
		t.Fatalf("Confirm = %v, %v", restart, err)
	}
	wantNewKernel(t, b)
}

func TestPowerCutWhileBootPartitionIsCopied(t *testing.T) {
	b := newBox(t)
	must(t, b.install(b.boot(), newRelease("new")))
	must(t, b.boot().switchToParked(b.table()))
	must(t, b.card.Write(card.Extent{Start: bootHome, Size: mib}, strings.NewReader("half a boot sector")))
	u := b.boot()
	wantState(t, u, Trial, "B")
	if restart, err := u.Confirm(); restart != PlainRestart || err != nil {
		t.Fatalf("Confirm = %v, %v", restart, err)
	}
	wantNewKernel(t, b)
}

func TestBadFileChangesNothing(t *testing.T) {
	edited := func(edit func(*release)) io.Reader {
		r := newRelease("new")
		edit(&r)
		return bytes.NewReader(r.file(t))
	}
	good := newRelease("new").file(t)
	b := newBox(t)
	u := b.boot()
	before := b.content()
	for _, c := range []struct {
		name string
		body io.Reader
		size int64
		want string
	}{
		{"empty", strings.NewReader(""), 0, "not a whole update file"},
		{"card image", bytes.NewReader(before[:mib]), -1, "not the card image"},
		{"truncated", bytes.NewReader(good[:len(good)-1]), -1, "not a whole update file"},
		{"connection lost", io.MultiReader(bytes.NewReader(good[:100]), iotest.ErrReader(io.ErrUnexpectedEOF)), -1, "stopped after 100 bytes"},
		{"too large", iotest.ErrReader(errors.New("must not be read")), MaxFile + 1, "at most 200 MiB"},
		{"newer format", edited(func(r *release) { r.manifest.Format = 2 }), -1, "format 2"},
		{"no root", edited(func(r *release) { r.root = nil }), -1, "missing"},
		{"no kernel", edited(func(r *release) { r.boot = nil }), -1, "leaves out a kernel"},
		{"changed root", edited(func(r *release) { r.root[100] ^= 1 }), -1, "SHA-256"},
		{"changed boot", edited(func(r *release) { r.boot[2000] ^= 1 }), -1, "SHA-256"},
		{"short root", edited(func(r *release) { r.root = r.root[:100]; *r = r.sealed() }), -1, "cut short"},
		{"short boot", edited(func(r *release) { r.boot = r.boot[:2000]; *r = r.sealed() }), -1, "cut short"},
		{"not a root", edited(func(r *release) { r.root[0] = 0; *r = r.sealed() }), -1, "not SquashFS"},
		{"two FATs", edited(func(r *release) { r.boot[16] = 2; *r = r.sealed() }), -1, "one FAT"},
		{"no room", edited(func(r *release) { r.root = fakeRoot(strings.Repeat("x", mib)); *r = r.sealed() }), -1, "has room for 1 MiB"},
	} {
		if _, err := u.Install(c.body, c.size); !errors.Is(err, ErrBadFile) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v, want %q", c.name, err, c.want)
		}
		wantState(t, u, Failed, "A")
	}
	if !bytes.Equal(before, b.content()) {
		t.Error("the card has changed")
	}
	must(t, b.install(u, newRelease("new")))
}

// checkOrGenuine fails if data is accepted with other content than r's.
func checkOrGenuine(t *testing.T, data []byte, r release) {
	f, err := check(bytes.NewReader(data), int64(len(data)), nil, "old", mib, mib)
	if err != nil {
		return
	}
	var got bytes.Buffer
	keep := func(r io.Reader) error { _, err := got.ReadFrom(r); return err }
	must(t, withContent(f.root, keep))
	must(t, withContent(f.boot, keep))
	if got.String() != string(r.root)+string(r.boot) {
		t.Fatal("a damaged file was accepted")
	}
}

func TestDamageIsNeverInstalled(t *testing.T) {
	r := newRelease("new")
	good, random := r.file(t), rand.New(rand.NewPCG(1, 2))
	for i := range good {
		damaged := bytes.Clone(good)
		damaged[i] ^= 1 << random.IntN(8)
		checkOrGenuine(t, damaged, r)
		if _, err := check(bytes.NewReader(good[:i]), int64(i), nil, "old", mib, mib); err == nil {
			t.Fatalf("the first %d bytes were accepted", i)
		}
	}
}

func FuzzCheck(f *testing.F) {
	r := newRelease("new")
	f.Add(r.file(f))
	f.Fuzz(func(t *testing.T, data []byte) { checkOrGenuine(t, data, r) })
}

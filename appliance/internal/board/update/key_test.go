package update

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"aead.dev/minisign"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

func keyPair(t testing.TB, seed byte) (minisign.PublicKey, minisign.PrivateKey) {
	public, secret, err := minisign.GenerateKey(rand.NewChaCha8([32]byte{seed}))
	must(t, err)
	return public, secret
}

func (r release) signed(t testing.TB, key minisign.PrivateKey) release {
	r.signature = minisign.SignWithComments(key, r.manifestText(t), "trusted", "untrusted")
	return r
}

// edit changes files on the card, as another computer does.
func (b *box) edit(changes map[string]string) {
	files := b.bootFiles()
	maps.Copy(files, changes)
	b.poke(b.table().Partition(card.Boot).Start, fakeBoot(files))
}

func keyLine(key minisign.PublicKey) string { return `update_key = "` + key.String() + "\"\r\n" }

func TestBoxWithAKeyRefusesAnythingElse(t *testing.T) {
	public, secret := keyPair(t, 1)
	_, other := keyPair(t, 2)
	good := newRelease("new").signed(t, secret)
	edited := func(edit func(*release)) release {
		r := good
		edit(&r)
		return r
	}
	b := newBox(t)
	b.edit(map[string]string{"aerial.toml": keyLine(public)})
	u := b.boot()
	if s := u.Status(); s.Key != public.String() || s.Warning != "" {
		t.Errorf("%+v", s)
	}
	before := b.content()
	for _, c := range []struct {
		release release
		want    string
	}{
		{newRelease("new"), "is not signed"},
		{good.signed(t, other), "is signed with key"},
		{edited(func(r *release) { r.signature = []byte("signed") }), "not a minisign signature"},
		{edited(func(r *release) { r.signature = make([]byte, maxManifest+1) }), "over 4096 bytes"},
		{edited(func(r *release) { r.signature = bytes.Replace(r.signature, []byte(": trusted"), []byte(": other"), 1) }), "changed after signing"},
		{edited(func(r *release) { r.root = systemFor("newer") }), "SHA-256"},
		{edited(func(r *release) { r.root = systemFor("newer"); *r = r.sealed() }), "changed after signing"},
		{edited(func(r *release) { r.boot = newRelease("newer").boot; *r = r.sealed() }), "changed after signing"},
		{edited(func(r *release) { r.manifest.BootSHA256 = ""; *r = r.signed(t, secret) }), "SHA-256"},
	} {
		if err := b.install(u, c.release); !errors.Is(err, ErrBadFile) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v, want %q", err, c.want)
		}
	}
	if !bytes.Equal(before, b.content()) {
		t.Error("the card has changed")
	}
	must(t, b.install(u, good))
}

func TestBoxWithoutAKeyWarns(t *testing.T) {
	_, secret := keyPair(t, 1)
	b := newBox(t)
	u := b.boot()
	if s := u.Status(); s.Warning == "" || s.Key != "" || s.KeyProblem != "" {
		t.Errorf("%+v", s)
	}
	must(t, b.install(u, newRelease("old").signed(t, secret)))
}

func TestMistypedKeyOpensNothing(t *testing.T) {
	public, secret := keyPair(t, 1)
	for _, files := range []map[string]string{
		{"aerial.toml": `update_key = "` + public.String()[1:] + `"`},
		{"aerial.toml.txt": keyLine(public) + keyLine(public)},
		{keyFile: ""},
	} {
		b := newBox(t)
		b.edit(files)
		u := b.boot()
		if err := b.install(u, newRelease("old").signed(t, secret)); !errors.Is(err, ErrBadFile) || u.Status().KeyProblem == "" {
			t.Errorf("%q: %v, %+v", files, err, u.Status())
		}
		if err := u.Lock(public.String()); !errors.Is(err, ErrLocked) {
			t.Errorf("%q: Lock: %v", files, err)
		}
	}
}

func TestOnlyTheCardUndoesALock(t *testing.T) {
	public, secret := keyPair(t, 1)
	other, otherSecret := keyPair(t, 2)
	b := newBox(t)
	b.board = pi4()
	u := b.boot()
	if err := u.Lock("RW"); !errors.Is(err, ErrBadKey) {
		t.Errorf("half a key: %v", err)
	}
	must(t, u.Lock(public.String()))
	must(t, u.Lock(public.String()))
	if got := b.bootFiles()["aerial.toml"]; got != ownFilesOfTheBox()["aerial.toml"] {
		t.Errorf("the first release may not read %q", got)
	}
	u, err := b.update(u, newRelease("new").signed(t, secret), false)
	must(t, err)
	if err := u.Lock(other.String()); !errors.Is(err, ErrLocked) || b.kernel != "new" {
		t.Errorf("a second key, on the %s kernel: %v", b.kernel, err)
	}

	b.edit(map[string]string{"aerial.toml": keyLine(other)})
	u = b.boot()
	if err := b.install(u, newRelease("new").signed(t, secret)); !errors.Is(err, ErrBadFile) {
		t.Errorf("the replaced key: %v", err)
	}
	must(t, b.install(u, newRelease("new").signed(t, otherSecret)))
}

func TestPowerCutAtEveryWriteOfALock(t *testing.T) {
	public, _ := keyPair(t, 1)
	for cut, wasCut := 1, true; wasCut; cut++ {
		b := newBox(t)
		b.board = pi3()
		u := b.boot()
		b.cutIn = cut
		_ = u.Lock(public.String()) // it fails if the power does
		wasCut, b.cutIn = b.off, 0
		u, err := b.follow(nil, PlainRestart, nil)
		must(t, err)
		must(t, u.Lock(public.String()))
		if s := b.boot().Status(); s.State != Idle || s.Root != "A" || s.Key != public.String() {
			t.Errorf("cut at write %d: %+v", cut, s)
		}
	}
}

func TestDamagedSignatureNeverCoversAnotherManifest(t *testing.T) {
	public, secret := keyPair(t, 1)
	r, random := newRelease("new").signed(t, secret), rand.New(rand.NewPCG(1, 2))
	must(t, verify(&public, r.manifestText(t), r.signature))
	for i := range r.signature {
		signature := bytes.Clone(r.signature)
		signature[i] ^= 1 << random.IntN(8)
		if verify(&public, newRelease("newer").manifestText(t), signature) == nil || verify(&public, r.manifestText(t), r.signature[:i/2]) == nil {
			t.Fatalf("damage at byte %d was accepted", i)
		}
	}
}

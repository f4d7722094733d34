package update

import (
	"bytes"
	"maps"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// follow restarts and confirms for as long as an update asks for it.
func (b *box) follow(u *Updater, how Restart, err error) (*Updater, error) {
	b.t.Helper()
	for restarts := 0; err == nil && how != NoRestart; restarts++ {
		if restarts == 5 {
			b.t.Fatal("the box restarts for ever")
		}
		if u = b.restart(how); b.off {
			return u, errPowerCut
		}
		how, err = u.Confirm()
	}
	return u, err
}

// update installs a release as this program does or, with first, as the first
// release did, which knew nothing of the firmware.
func (b *box) update(u *Updater, r release, first bool) (*Updater, error) {
	b.t.Helper()
	if first {
		u.opts.Firmware = Firmware{}
	}
	how, err := u.Install(bytes.NewReader(r.file(b.t)), -1)
	return b.follow(u, how, err)
}

// wantAtRest checks that the box runs one release whole, with the boot partition
// at home and nothing in it but that release's files and the box's own.
func (b *box) wantAtRest(version string) {
	b.t.Helper()
	if u := b.boot(); u.Status().State != Idle || b.kernel != version || b.rootBootID() != version {
		b.t.Fatalf("the %s kernel runs the %s root, want %s: %+v", b.kernel, b.rootBootID(), version, u.Status())
	}
	got, want := b.bootFiles(), bootFilesOf(version)
	maps.Copy(want, ownFilesOfTheBox())
	want[bootLoader] = "old " + bootLoader
	want["cmdline.txt"] = got["cmdline.txt"]
	if at := b.table().Partition(card.Boot); at.Start != bootHome || !maps.Equal(got, want) || strings.Contains(got["cmdline.txt"], "=1") {
		b.t.Fatalf("the boot partition at %v holds %q", at, got)
	}
}

func TestNewKernelIsTriedBeforeItIsKept(t *testing.T) {
	for _, board := range []board{pi3(), pi4(), pi5()} {
		b := newBox(t)
		b.board = board
		for _, step := range []struct{ from, to, root string }{{"old", "new", "B"}, {"new", "newer", "A"}} {
			how, err := b.boot().Install(bytes.NewReader(newRelease(step.to).file(t)), -1)
			must(t, err)
			// The root's modules, Wi-Fi's among them, need its own kernel.
			wantState(t, b.restart(how), Trial, step.root)
			if b.kernel != step.to || board.load(t, b.bootFiles(), false).version() != step.from {
				t.Fatalf("%s: the trial is on the %s kernel, and the card holds %q", board.chip, b.kernel, b.bootFiles())
			}
			if how, err := b.start().Confirm(); how != PlainRestart || err != nil {
				t.Fatalf("Confirm = %v, %v", how, err)
			}
			b.wantAtRest(step.to)
		}
	}
}

func TestKernelWithoutAGoodTrialIsNeverKept(t *testing.T) {
	protected := pi4()
	protected.losesFlag = true
	for version, board := range map[string]board{hangs: pi3(), "new": protected} {
		for _, first := range []bool{false, true} {
			b := newBox(t)
			b.board = board
			u, err := b.update(b.boot(), newRelease(version), first)
			must(t, err)
			if s := u.Status(); s.State != FellBack || s.Message != kernelFellBack {
				t.Errorf("%s on a %s: %+v", version, board.chip, s)
			}
			b.wantAtRest("old")
		}
	}
}

func TestKernelWithoutTheBoardsDeviceTreeIsNotKept(t *testing.T) {
	b := newBox(t)
	b.board = pi5()
	r, files := newRelease("new"), bootFilesOf("new")
	delete(files, b.board.deviceTree)
	r.boot = fakeBoot(files)
	u, err := b.update(b.boot(), r.sealed(), false)
	must(t, err)
	wantState(t, u, FellBack, "A")
	b.wantAtRest("old")
}

func TestResetOnAKernelsTrialFallsBack(t *testing.T) {
	b := newBox(t)
	b.board = pi4()
	must(t, b.install(b.boot(), newRelease("new")))
	wantState(t, b.restart(TrybootRestart), Trial, "B")
	wantState(t, b.boot(), FellBack, "A")
	b.wantAtRest("old")
}

// The power fails at each write in turn, and again at each write of the recovery.
func TestPowerCutAtEveryWrite(t *testing.T) {
	for name, c := range map[string]struct {
		board   board
		version string
		first   bool
	}{
		"new kernel":             {pi4(), "new", false},
		"from the first release": {pi3(), "new", true},
		"kernel that hangs":      {pi5(), hangs, false},
		"same kernel":            {pi3(), "old", false},
		"no firmware":            {emulator(), "new", false},
	} {
		t.Run(name, func(t *testing.T) {
			b, runs := newBox(t), 0
			b.board = c.board
			fresh := b.save()
			for cut := 1; ; cut++ {
				b.restore(fresh)
				u := b.boot()
				b.cutIn = cut
				_, err := b.update(u, newRelease(c.version), c.first)
				if !b.off {
					must(t, err)
					t.Logf("%d writes, %d runs", cut-1, runs)
					if runs < 4 {
						t.Error("the power was hardly cut")
					}
					return
				}
				damaged := b.save()
				for second, again := 1, true; again; second++ {
					b.restore(damaged)
					b.cutIn = second
					_, _ = b.follow(nil, PlainRestart, nil) // it fails if the power does
					again, b.cutIn = b.off, 0
					runs++
					b.wantRecovery(c.version)
				}
			}
		})
	}
}

// wantRecovery checks that the box comes to rest on the old release or on
// version, and then takes an update.
func (b *box) wantRecovery(version string) {
	b.t.Helper()
	_, err := b.follow(nil, PlainRestart, nil)
	must(b.t, err)
	if b.kernel != version {
		version = "old"
	}
	b.wantAtRest(version)
	_, err = b.update(b.boot(), newRelease("newer"), false)
	must(b.t, err)
	b.wantAtRest("newer")
}

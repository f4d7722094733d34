// Package update installs a new system on the root partition that is not
// running, has it booted once, and keeps it if it works. gokrazy gives a root
// its trial, and the Pi's firmware a root that comes with another kernel.
//
// The card boots after a power cut at any point. What an update has reached is
// read from the card itself, so none of this needs /perm.
package update

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// State is how far an update has come.
type State string

// The states of an update.
const (
	Idle       State = "idle"
	Receiving  State = "receiving"
	Installing State = "installing"
	Restarting State = "restarting"
	Trial      State = "trial"     // the new system runs, and a reset brings back the old
	Confirmed  State = "confirmed" // the new system has been kept
	Failed     State = "failed"    // refused or not written; the old system runs
	FellBack   State = "fell-back" // the new system was tried and not kept
)

func (s State) busy() bool { return s == Receiving || s == Installing || s == Restarting || s == Trial }

// Restart is how the box must restart for an update to go on.
type Restart int

// The kinds of restart.
const (
	NoRestart Restart = iota
	PlainRestart
	TrybootRestart // with TrybootArgument
)

const (
	rootFellBack   = "The last update did not come up, or lost power on trial, so the box went back to this system. Install it again, or another."
	kernelFellBack = "The last update's kernel did not come up, lost power on trial, or was not tried by the firmware, so the box went back to this system. " +
		"Install it again, or another. An early Pi 4 tries no kernel while its EEPROM is write-protected."
)

var errLayout = errors.New("the card is not laid out as \"make image\" does it; update it with the tool that made it")

// ErrBusy means that another update has not finished.
var ErrBusy = errors.New("an update is under way; wait until the box has confirmed it")

// Status describes the last update.
type Status struct {
	State      State  `json:"state"`
	Message    string `json:"message,omitempty"`
	DoneBytes  int64  `json:"done_bytes"`
	TotalBytes int64  `json:"total_bytes"`
	// Root is the running root partition, A or B.
	Root string `json:"root"`
	// BootID names the kernel and firmware on the card.
	BootID string `json:"boot_id"`
	// KernelTrial is false where no firmware could give a new kernel a trial.
	KernelTrial bool `json:"kernel_trial"`
	// Key is the public key that must have signed an update. Without one there
	// is a Warning or, if it cannot be read, a KeyProblem.
	Key        string `json:"key,omitempty"`
	Warning    string `json:"warning,omitempty"`
	KeyProblem string `json:"key_problem,omitempty"`
}

// Options configures an Updater.
type Options struct {
	Card *card.Card
	// BootID names the boot files that the running root was built with.
	BootID   string
	Firmware Firmware
	// Spool is a folder, not on the card, for the file while it is checked.
	Spool string
	// Kept is a file, gone after a reset, that Confirm makes once the running
	// system is the one that the card boots.
	Kept string
	Log  *slog.Logger
}

// Updater is the one writer of the card's system partitions.
type Updater struct {
	opts    Options
	writing sync.Mutex // held while the card changes

	mu     sync.Mutex
	status Status
}

// New reads from the card what the last update has come to.
func New(opts Options) (*Updater, error) {
	u := &Updater{opts: opts, status: Status{State: Idle, Root: "A", KernelTrial: opts.Firmware.Tryboot}}
	if opts.Card.Root == card.RootB {
		u.status.Root = "B"
	}
	table, err := opts.Card.Table()
	if err != nil {
		return nil, err
	}
	if key, _ := u.loadKey(); key == nil { // the Status has the error
		opts.Log.Warn(cmp.Or(u.status.Warning, u.status.KeyProblem))
	}
	var args commandLine
	var kernelTrial bool
	err = opts.Card.MountBoot(false, func(dir string) (err error) {
		u.status.BootID, kernelTrial = bootID(dir), hasTrialFiles(dir)
		args, err = readCommandLine(dir)
		return err
	})
	if err != nil || !table.Standard() {
		return u, err
	}
	running := table.PartUUID(opts.Card.Root)
	_, notKept := os.Stat(opts.Kept)
	switch {
	case args.has(triedFlag) && args.has("root="+running):
		u.set(FellBack, rootFellBack)
		if kernelTrial {
			u.set(FellBack, kernelFellBack)
		}
		if err = u.bringHome(); err == nil {
			err = u.pointAt(table, "")
		}
	case parked(table), args.has(triedFlag):
		u.set(Trial, "The new system is on trial. It is kept once it has served for a while.")
	case notKept == nil:
		u.set(Confirmed, confirmedMessage)
	}
	return u, err
}

// Status returns the present state.
func (u *Updater) Status() Status {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.status
}

func (u *Updater) set(state State, message string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.status.State, u.status.Message, u.status.DoneBytes, u.status.TotalBytes = state, message, 0, 0
	u.opts.Log.Info("update", "state", state, "detail", message)
}

// Install takes an update file of size bytes, or -1 if that is not known. After
// the restart that it returns, the new system is on trial.
func (u *Updater) Install(r io.Reader, size int64) (Restart, error) {
	if !u.writing.TryLock() {
		return NoRestart, ErrBusy
	}
	defer u.writing.Unlock()
	if u.Status().State.busy() {
		return NoRestart, ErrBusy
	}
	u.mu.Lock()
	u.status.State, u.status.Message = Receiving, ""
	u.status.DoneBytes, u.status.TotalBytes = 0, max(size, 0)
	u.mu.Unlock()

	restart, err := u.install(r, size)
	if err != nil {
		u.set(Failed, err.Error())
		return NoRestart, err
	}
	u.set(Restarting, "The update is installed, and the box is restarting to try it.")
	return restart, nil
}

func (u *Updater) install(r io.Reader, size int64) (Restart, error) {
	c := u.opts.Card
	table, err := c.Table()
	if err != nil {
		return NoRestart, err
	}
	if !roomToPark(table) {
		return NoRestart, errLayout
	}
	key, err := u.loadKey()
	if err != nil {
		return NoRestart, fmt.Errorf("%w; %w", err, ErrBadFile)
	}
	spool, err := os.CreateTemp(u.opts.Spool, "update-")
	if err != nil {
		return NoRestart, err
	}
	defer os.Remove(spool.Name())
	defer spool.Close()
	if size, err = u.receive(spool, r, size); err != nil {
		return NoRestart, fmt.Errorf("%w; %w", err, ErrBadFile)
	}
	u.set(Installing, "Checking the update file.")
	root, parking := table.Partition(c.OtherRoot()), parkingPlace(table, c.OtherRoot())
	root.Size -= parking.Size
	f, err := check(spool, size, key, u.Status().BootID, root.Size, parking.Size)
	if err != nil {
		return NoRestart, fmt.Errorf("%w; %w", err, ErrBadFile)
	}

	// Nothing may point at the other root's partition while it is half written.
	if err := errors.Join(u.bringHome(), u.pointAt(table, "")); err != nil {
		return NoRestart, err
	}
	if err := u.write(f, root, parking); err != nil {
		return NoRestart, err
	}
	if f.boot != nil && u.opts.Firmware.Tryboot {
		u.set(Installing, "Making the new kernel ready for its trial.")
		return TrybootRestart, u.prepareTrial(table, c.OtherRoot())
	}
	return PlainRestart, u.pointAt(table, tryFlag)
}

func (u *Updater) write(f *file, root, parking card.Extent) error {
	c := u.opts.Card
	u.set(Installing, "Writing the new system to the card.")
	u.count(0, int64(f.root.UncompressedSize64))
	if f.boot != nil {
		u.count(0, int64(f.boot.UncompressedSize64))
	}
	if err := withContent(f.root, func(r io.Reader) error { return c.Write(root, counted{r, u}) }); err != nil {
		return fmt.Errorf("writing the root partition: %w", err)
	}
	if f.boot != nil {
		if err := withContent(f.boot, func(r io.Reader) error { return c.Write(parking, counted{r, u}) }); err != nil {
			return fmt.Errorf("writing the new kernel: %w", err)
		}
	}
	return nil
}

// receive copies the file to spool and returns its size.
func (u *Updater) receive(spool io.Writer, r io.Reader, size int64) (int64, error) {
	tooLarge := fmt.Errorf("an update file is at most %d MiB; send aerial.update, not the card image", MaxFile>>20)
	if size > MaxFile {
		return 0, tooLarge
	}
	n, err := io.Copy(spool, counted{io.LimitReader(r, MaxFile+1), u})
	if err != nil {
		return 0, fmt.Errorf("the upload stopped after %d bytes (%w); send it again", n, err)
	}
	if n > MaxFile {
		return 0, tooLarge
	}
	return n, nil
}

// pointAt makes the card boot the running root, with flag.
func (u *Updater) pointAt(table *card.Table, flag string) error {
	return u.opts.Card.MountBoot(true, func(dir string) error {
		return editCommandLine(dir, table.PartUUID(u.opts.Card.Root), flag)
	})
}

func (u *Updater) count(done, total int64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.status.DoneBytes += done
	u.status.TotalBytes += total
}

// counted adds what is read to the Updater's progress.
type counted struct {
	r io.Reader
	u *Updater
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.u.count(int64(n), 0)
	return n, err
}

// bootID returns the name of the boot files in dir, or "" if they have none.
func bootID(dir string) string {
	text, _ := os.ReadFile(filepath.Join(dir, "bootid.txt"))
	return strings.TrimSpace(string(text))
}

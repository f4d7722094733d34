// Package update installs a new system on the root partition that is not
// running, has gokrazy boot it once, and keeps it if it works.
//
// The card boots after a power cut at any point. What an update has reached is
// read from the card itself, so none of this needs /perm.
package update

import (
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
}

// Options configures an Updater.
type Options struct {
	Card *card.Card
	// BootID names the boot files that the running root was built with.
	BootID string
	// Spool is a folder, not on the card, for the file while it is checked.
	Spool string
	// Kept is a file, gone after a reset, that Confirm makes once the running
	// system is the one that the card boots.
	Kept string
	Log  *slog.Logger
}

// Updater is the one writer of the card's system partitions.
type Updater struct {
	opts Options

	mu     sync.Mutex
	status Status
}

// New reads from the card what the last update has come to.
func New(opts Options) (*Updater, error) {
	u := &Updater{opts: opts, status: Status{State: Idle, Root: "A"}}
	if opts.Card.Root == card.RootB {
		u.status.Root = "B"
	}
	table, err := opts.Card.Table()
	if err != nil {
		return nil, err
	}
	var args commandLine
	err = opts.Card.MountBoot(false, func(dir string) (err error) {
		u.status.BootID = bootID(dir)
		args, err = readCommandLine(dir)
		return err
	})
	if err != nil || !table.Standard() {
		return u, err
	}
	running := table.PartUUID(opts.Card.Root)
	_, notKept := os.Stat(opts.Kept)
	switch {
	case parked(table), args.has(triedFlag) && !args.has("root="+running):
		u.set(Trial, "The new system is on trial. It is kept once it has served for a while.")
	case args.has(triedFlag):
		u.set(FellBack, "The last update did not come up, or lost power on trial, so the box went back to this system. Install it again, or another.")
		err = u.pointAt(table, "")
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
// it has returned nil, the next boot is the new system's trial.
func (u *Updater) Install(r io.Reader, size int64) error {
	u.mu.Lock()
	switch u.status.State {
	case Receiving, Installing, Restarting, Trial:
		u.mu.Unlock()
		return ErrBusy
	}
	u.status.State, u.status.Message = Receiving, ""
	u.status.DoneBytes, u.status.TotalBytes = 0, max(size, 0)
	u.mu.Unlock()

	if err := u.install(r, size); err != nil {
		u.set(Failed, err.Error())
		return err
	}
	u.set(Restarting, "The update is installed, and the box is restarting to try it.")
	return nil
}

func (u *Updater) install(r io.Reader, size int64) error {
	c := u.opts.Card
	table, err := c.Table()
	if err != nil {
		return err
	}
	root, parking := table.Partition(c.OtherRoot()), parkingPlace(table, c.OtherRoot())
	root.Size -= parking.Size
	if !table.Standard() || root.Size <= 0 || parked(table) {
		return errors.New("the card is not laid out as \"make image\" does it; update it with the tool that made it")
	}
	spool, err := os.CreateTemp(u.opts.Spool, "update-")
	if err != nil {
		return err
	}
	defer os.Remove(spool.Name())
	defer spool.Close()
	if size, err = u.receive(spool, r, size); err != nil {
		return fmt.Errorf("%w; %w", err, ErrBadFile)
	}
	u.set(Installing, "Checking the update file.")
	f, err := check(spool, size, u.Status().BootID, root.Size, parking.Size)
	if err != nil {
		return fmt.Errorf("%w; %w", err, ErrBadFile)
	}

	u.set(Installing, "Writing the new system to the card.")
	u.count(0, int64(f.root.UncompressedSize64))
	if f.boot != nil {
		u.count(0, int64(f.boot.UncompressedSize64))
	}
	// Nothing may point at the other root while it is half written.
	if err := u.pointAt(table, ""); err != nil {
		return err
	}
	if err := withContent(f.root, func(r io.Reader) error { return c.Write(root, counted{r, u}) }); err != nil {
		return fmt.Errorf("writing the root partition: %w", err)
	}
	if f.boot != nil {
		if err := withContent(f.boot, func(r io.Reader) error { return c.Write(parking, counted{r, u}) }); err != nil {
			return fmt.Errorf("writing the new kernel: %w", err)
		}
	}
	return u.pointAt(table, tryFlag)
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

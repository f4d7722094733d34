package update

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

const (
	confirmedMessage = "The update works and has been kept."
	// bootLoader is loaded by the ROM of a Pi 3, before tryboot has any say.
	bootLoader = "bootcode.bin"
)

// Confirm keeps the system that is on trial. If it came with another kernel,
// the box must restart: the running one cannot load the new root's modules, or
// has the boot partition down at a parking place.
func (u *Updater) Confirm() (Restart, error) {
	u.writing.Lock()
	defer u.writing.Unlock()
	if u.Status().State != Trial {
		return NoRestart, nil
	}
	c := u.opts.Card
	table, err := c.Table()
	if err != nil {
		return NoRestart, err
	}
	kept := table.Partition(card.Boot) == parkingPlace(table, c.Root) // a power cut interrupted the copy
	newKernel := kept || u.opts.Firmware.OnTrial || u.opts.BootID != "" && u.opts.BootID != u.Status().BootID
	switch {
	case kept:
	case newKernel && u.opts.Firmware.Tryboot && !u.opts.Firmware.OnTrial:
		// The first release installed this, and knows no trial of a kernel.
		u.set(Trial, "The update works on the old kernel, and its own is being made ready for a trial.")
		if err := u.prepareTrial(table, c.Root); err != nil {
			return NoRestart, fmt.Errorf("preparing the new kernel's trial: %w", err)
		}
		u.set(Restarting, "The box is restarting to try the new kernel.")
		return TrybootRestart, nil
	case newKernel:
		err = u.switchToParked(table)
	default:
		err = u.pointAt(table, "")
	}
	if err == nil {
		err = os.WriteFile(u.opts.Kept, nil, 0o600)
	}
	if err == nil && newKernel {
		u.set(Trial, "The update works, and its kernel is being put in place.")
		err = u.bringHome()
	}
	if err != nil {
		return NoRestart, fmt.Errorf("keeping the update: %w", err)
	}
	if newKernel {
		u.set(Restarting, "The update works, and the box is restarting on its new kernel.")
		return PlainRestart, nil
	}
	u.set(Confirmed, confirmedMessage)
	return NoRestart, nil
}

// switchToParked gives the parked boot partition this box's own files and root,
// then makes it the one that boots.
func (u *Updater) switchToParked(table *card.Table) error {
	c := u.opts.Card
	var own map[string][]byte
	err := c.MountBoot(false, func(dir string) (err error) {
		own, err = ownFiles(dir)
		return err
	})
	if err != nil {
		return err
	}
	parking := parkingPlace(table, c.Root)
	err = c.Mount(parking, true, func(dir string) error {
		if bootID(dir) != u.opts.BootID {
			return errors.New("it does not belong to this root")
		}
		for name, content := range own {
			if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
				return err
			}
		}
		return editCommandLine(dir, table.PartUUID(c.Root), "")
	})
	if err != nil {
		return fmt.Errorf("the new boot partition: %w", err)
	}
	return c.Move(card.Boot, parking)
}

// ownFiles reads what belongs to this box rather than to the release: its
// settings, first password and key, and the boot loader, as a new one would
// have had no trial.
func ownFiles(dir string) (map[string][]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	own := map[string][]byte{}
	for _, e := range entries {
		name := strings.ToLower(e.Name())
		if !strings.HasPrefix(name, "aerial.toml") && name != "first-password.txt" && name != keyFile && name != bootLoader {
			continue
		}
		if info, err := e.Info(); err != nil || !info.Mode().IsRegular() || info.Size() > card.MaxFile {
			continue
		}
		if own[e.Name()], err = os.ReadFile(filepath.Join(dir, e.Name())); err != nil {
			return nil, err
		}
	}
	return own, nil
}

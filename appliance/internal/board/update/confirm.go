package update

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// There is one boot partition, and writing over it in place would leave a card
// that cannot boot for as long as that takes. So a new one is parked at the end
// of the new root's partition. To keep it, the partition table is pointed at
// it, it is copied home, and the table is pointed back.

const (
	bootHome         = 4 << 20
	maxOwnFile       = 1 << 20
	confirmedMessage = "The update works and has been kept."
)

func parkingPlace(table *card.Table, root int) card.Extent {
	size := table.Partition(card.Boot).Size
	return card.Extent{Start: table.Partition(root).End() - size, Size: size}
}

// parked reports whether the table points at a parked boot partition.
func parked(table *card.Table) bool {
	boot := table.Partition(card.Boot)
	return boot == parkingPlace(table, card.RootA) || boot == parkingPlace(table, card.RootB)
}

// Confirm keeps the system that is on trial. If it came with another kernel,
// restart is true: the running one cannot load the new root's modules, or has
// the boot partition down at its parking place.
func (u *Updater) Confirm() (restart bool, err error) {
	if u.Status().State != Trial {
		return false, nil
	}
	table, err := u.opts.Card.Table()
	if err != nil {
		return false, err
	}
	newKernel := parked(table) || u.opts.BootID != "" && u.opts.BootID != u.Status().BootID
	switch {
	case parked(table): // a power cut interrupted the copy
	case newKernel:
		err = u.switchToParked(table)
	default:
		err = u.pointAt(table, "")
	}
	if err == nil {
		err = os.WriteFile(u.opts.Kept, nil, 0o600)
	}
	if err == nil {
		err = u.bringHome()
	}
	if err != nil {
		return false, fmt.Errorf("keeping the update: %w", err)
	}
	if newKernel {
		u.set(Restarting, "The update works, and the box is restarting on its new kernel.")
	} else {
		u.set(Confirmed, confirmedMessage)
	}
	return newKernel, nil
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
// settings and its first password.
func ownFiles(dir string) (map[string][]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	own := map[string][]byte{}
	for _, e := range entries {
		name := strings.ToLower(e.Name())
		if !strings.HasPrefix(name, "aerial.toml") && name != "first-password.txt" {
			continue
		}
		if info, err := e.Info(); err != nil || !info.Mode().IsRegular() || info.Size() > maxOwnFile {
			continue
		}
		if own[e.Name()], err = os.ReadFile(filepath.Join(dir, e.Name())); err != nil {
			return nil, err
		}
	}
	return own, nil
}

// bringHome moves a parked boot partition to its usual place.
func (u *Updater) bringHome() error {
	c := u.opts.Card
	table, err := c.Table()
	if err != nil || !parked(table) {
		return err
	}
	u.set(Trial, "The update works, and its kernel is being put in place.")
	parking := table.Partition(card.Boot)
	home := card.Extent{Start: bootHome, Size: parking.Size}
	if home.End() > table.Partition(card.RootA).Start {
		return errors.New("the boot partition does not fit before the first root")
	}
	err = c.Read(parking, func(r *io.SectionReader) error {
		used, err := card.UsedLength(r)
		if err != nil {
			return err
		}
		return c.Write(home, io.NewSectionReader(r, 0, used))
	})
	if err != nil {
		return fmt.Errorf("copying the boot partition: %w", err)
	}
	return c.Move(card.Boot, home)
}

package update

import (
	"errors"
	"fmt"
	"io"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// There is one boot partition, and FAT has no journal. So beyond the one sector
// of cmdline.txt, the partition that boots is never written. A new or changed
// one is made at the end of a root's partition, its parking place, and the
// table is pointed at it. Later it is copied home, and the table pointed back.

const bootHome = 4 << 20

func parkingPlace(table *card.Table, root int) card.Extent {
	size := table.Partition(card.Boot).Size
	return card.Extent{Start: table.Partition(root).End() - size, Size: size}
}

// parked reports whether the table points at a parked boot partition.
func parked(table *card.Table) bool {
	boot := table.Partition(card.Boot)
	return boot == parkingPlace(table, card.RootA) || boot == parkingPlace(table, card.RootB)
}

// changeBoot makes a changed copy of the boot partition, at the parking place of
// root, the one that boots.
func (u *Updater) changeBoot(root int, change func(dir string) error) error {
	if err := u.bringHome(); err != nil {
		return err
	}
	table, err := u.opts.Card.Table()
	if err != nil {
		return err
	}
	if !roomToPark(table) {
		return errLayout
	}
	return u.moveBoot(table.Partition(card.Boot), parkingPlace(table, root), change)
}

// roomToPark reports whether the roots' partitions end in parking places.
func roomToPark(table *card.Table) bool {
	size := table.Partition(card.Boot).Size
	return table.Standard() && table.Partition(card.RootA).Size > size && table.Partition(card.RootB).Size > size
}

// bringHome moves a parked boot partition to its usual place, less what a
// kernel's trial has left in it.
func (u *Updater) bringHome() error {
	table, err := u.opts.Card.Table()
	if err != nil || !parked(table) {
		return err
	}
	parking := table.Partition(card.Boot)
	home := card.Extent{Start: bootHome, Size: parking.Size}
	if home.End() > table.Partition(card.RootA).Start {
		return errors.New("the boot partition does not fit before the first root")
	}
	return u.moveBoot(parking, home, removeTrialFiles)
}

func (u *Updater) moveBoot(from, to card.Extent, change func(dir string) error) error {
	c := u.opts.Card
	err := c.Read(from, func(r *io.SectionReader) error {
		used, err := card.UsedLength(r)
		if err != nil {
			return err
		}
		return c.Write(to, io.NewSectionReader(r, 0, used))
	})
	if err != nil {
		return fmt.Errorf("copying the boot partition: %w", err)
	}
	if err := c.Mount(to, true, change); err != nil {
		return fmt.Errorf("the copy of the boot partition: %w", err)
	}
	return c.Move(card.Boot, to)
}

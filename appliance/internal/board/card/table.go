package card

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// The master boot record.
const (
	sector      = 512
	signatureAt = 440
	entriesAt   = 446
	entrySize   = 16
	typeLinux   = 0x83
)

// Table is the card's first sector.
type Table [sector]byte

func (t *Table) entry(n int) []byte { return t[entriesAt+(n-1)*entrySize:][:entrySize] }

// Partition returns where partition n, from 1 to 4, lies.
func (t *Table) Partition(n int) Extent {
	e := t.entry(n)
	return Extent{int64(binary.LittleEndian.Uint32(e[8:])) * sector, int64(binary.LittleEndian.Uint32(e[12:])) * sector}
}

// PartUUID is the kernel's name for partition n.
func (t *Table) PartUUID(n int) string {
	return fmt.Sprintf("PARTUUID=%08x-%02d", binary.LittleEndian.Uint32(t[signatureAt:]), n)
}

// Standard reports whether this is the table that "make image" writes: two
// roots and /perm, in that order. gok's own images use a GPT instead.
func (t *Table) Standard() bool {
	end := int64(sector)
	for n := RootA; n <= Perm; n++ {
		p := t.Partition(n)
		if t.entry(n)[4] != typeLinux || p.Start < end || p.Size == 0 {
			return false
		}
		end = p.End()
	}
	return t.Partition(Boot).End() <= t.Partition(Perm).Start
}

// Table reads the partition table.
func (c *Card) Table() (*Table, error) {
	var t Table
	err := c.Read(Extent{0, sector}, func(r *io.SectionReader) error {
		_, err := io.ReadFull(r, t[:])
		return err
	})
	if err == nil && string(t[510:]) != "\x55\xaa" {
		err = errors.New("there is none")
	}
	if err != nil {
		return nil, fmt.Errorf("partition table of %s: %w", c.Device, err)
	}
	return &t, nil
}

// Move points partition n at another extent. That changes one sector, so a
// power cut leaves the old table or the new.
func (c *Card) Move(n int, to Extent) error {
	t, err := c.Table()
	if err != nil {
		return err
	}
	binary.LittleEndian.PutUint32(t.entry(n)[8:], uint32(to.Start/sector))
	binary.LittleEndian.PutUint32(t.entry(n)[12:], uint32(to.Size/sector))
	return c.Write(Extent{0, sector}, bytes.NewReader(t[:]))
}

// ExtendPerm makes the last partition end where the card does, and returns it.
// It never shrinks it, and leaves a table that it does not know alone.
func (c *Card) ExtendPerm() (Extent, error) {
	t, err := c.Table()
	if err != nil || !t.Standard() {
		return Extent{}, err
	}
	f, err := os.Open(c.Device)
	if err != nil {
		return Extent{}, err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return Extent{}, err
	}
	const align, reach = 1 << 20, math.MaxUint32 * sector // an MBR counts sectors in 32 bits
	perm := t.Partition(Perm)
	end := min(size, reach) / align * align
	if end <= perm.End() {
		return perm, nil
	}
	perm.Size = end - perm.Start
	return perm, c.Move(Perm, perm)
}

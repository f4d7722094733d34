// Package card reads and writes the medium that the box booted from: its
// partition table, its boot partition and the raw space of the others.
package card

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
)

// gokrazy's partitions, numbered as the kernel does.
const (
	Boot  = 1
	RootA = 2
	RootB = 3
	Perm  = 4
)

// Extent is a stretch of the card, in bytes.
type Extent struct{ Start, Size int64 }

// End is the offset after the extent's last byte.
func (e Extent) End() int64 { return e.Start + e.Size }

// Card is the boot medium.
type Card struct {
	// Device is the whole medium, such as /dev/mmcblk0.
	Device string
	// Root is the partition that is mounted as /: RootA or RootB. During a
	// trial it is not the one that the kernel's command line names.
	Root int
	// Mount calls use with a folder that shows the FAT file system in an extent
	// of Device, and returns once any changes are on the medium.
	Mount func(at Extent, writable bool, use func(dir string) error) error
	// Medium, if set, stands between Write and Device, so that a test can cut the power.
	Medium func(device io.WriterAt) io.WriterAt
}

// OtherRoot is the root partition that is not running.
func (c *Card) OtherRoot() int { return RootA + RootB - c.Root }

// MountBoot is Mount for the partition that the firmware would boot from now.
func (c *Card) MountBoot(writable bool, use func(dir string) error) error {
	table, err := c.Table()
	if err != nil {
		return err
	}
	if err := c.Mount(table.Partition(Boot), writable, use); err != nil {
		return fmt.Errorf("boot partition: %w", err)
	}
	return nil
}

// Read calls use with the content of an extent, as it is on the medium.
func (c *Card) Read(at Extent, use func(*io.SectionReader) error) error {
	f, err := os.Open(c.Device)
	if err != nil {
		return err
	}
	defer f.Close()
	forget(f, at)
	return use(io.NewSectionReader(f, at.Start, at.Size))
}

// Write copies r to the start of an extent, never beyond it, and then reads it
// back: worn and counterfeit cards accept writes that they do not keep.
func (c *Card) Write(at Extent, r io.Reader) error {
	f, err := os.OpenFile(c.Device, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	var medium io.WriterAt = f
	if c.Medium != nil {
		medium = c.Medium(f)
	}
	sent, kept, buf := sha256.New(), sha256.New(), make([]byte, 1<<20)
	n, err := io.CopyBuffer(io.MultiWriter(io.NewOffsetWriter(medium, at.Start), sent), io.LimitReader(r, at.Size), buf)
	if err != nil {
		return err
	}
	if extra, _ := io.ReadFull(r, buf[:1]); extra > 0 {
		return fmt.Errorf("the data does not fit in %d bytes", at.Size)
	}
	if err := f.Sync(); err != nil {
		return err
	}
	return c.Read(Extent{at.Start, n}, func(back *io.SectionReader) error {
		if _, err := io.CopyBuffer(kept, back, buf); err != nil {
			return err
		}
		if !bytes.Equal(sent.Sum(nil), kept.Sum(nil)) {
			return errors.New("the card did not keep what was written to it; replace the card")
		}
		return nil
	})
}

package builder

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/gzip"

	"github.com/aerialbox/aerial/gokrazy-config/internal/ext4"
)

// gokrazy's disk layout, in bytes.
const (
	mib       = 1 << 20
	bootStart = 4 * mib
	bootSize  = 100 * mib
	rootSize  = 500 * mib
	rootStart = bootStart + bootSize
	permStart = rootStart + 2*rootSize
	diskSize  = permStart + ext4.Size

	// An update parks its boot partition at the end of the new root's.
	maxRoot = rootSize - bootSize
)

// diskID is the MBR signature, by which the kernel finds its root.
func (in *instance) diskID() uint32 {
	h := fnv.New32a()
	h.Write([]byte(in.Hostname))
	return h.Sum32()
}

func masterBootRecord(id uint32) []byte {
	const sector, fat, linux = 512, 0x0c, 0x83
	mbr := binary.LittleEndian.AppendUint32(make([]byte, 440), id)
	mbr = append(mbr, 0, 0)
	for _, p := range []struct {
		active, kind byte
		start, size  uint32
	}{
		{0x80, fat, bootStart, bootSize},
		{0, linux, rootStart, rootSize},
		{0, linux, rootStart + rootSize, rootSize},
		{0, linux, permStart, ext4.Size},
	} {
		// fe ff ff in place of cylinder, head and sector: use the LBA fields.
		mbr = append(mbr, p.active, 0xfe, 0xff, 0xff, p.kind, 0xfe, 0xff, 0xff)
		mbr = binary.LittleEndian.AppendUint32(mbr, p.start/sector)
		mbr = binary.LittleEndian.AppendUint32(mbr, p.size/sector)
	}
	return append(mbr, 0x55, 0xaa)
}

// replaceFile makes name appear whole or not at all, so that an interrupted
// build leaves nothing that could be flashed by mistake.
func replaceFile(name string, mode os.FileMode, write func(*os.File) error) error {
	f, err := os.CreateTemp(filepath.Dir(name), ".partial-*")
	if err != nil {
		return err
	}
	defer func() {
		_ = f.Close() // both fail once the file is in place
		_ = os.Remove(f.Name())
	}()
	if err := write(f); err != nil {
		return fmt.Errorf("writing %s: %w", name, err)
	}
	if err := f.Close(); err != nil {
		return err
	}
	if err := os.Chmod(f.Name(), mode); err != nil {
		return err
	}
	return os.Rename(f.Name(), name)
}

// writeDisk writes the card image as a sparse file.
func (b *build) writeDisk(name string, boot, root []byte) error {
	return replaceFile(name, 0o644, func(f *os.File) error {
		for at, data := range map[int64][]byte{0: masterBootRecord(b.instance.diskID()), bootStart: boot, rootStart: root, permStart: b.perm} {
			if _, err := f.WriteAt(data, at); err != nil {
				return err
			}
		}
		return f.Truncate(diskSize)
	})
}

// compressDisk writes name.gz and, in sha256sum's format, name.gz.sha256.
func (b *build) compressDisk(name string) error {
	disk, err := os.Open(name)
	if err != nil {
		return err
	}
	defer disk.Close()
	sum := sha256.New()
	err = replaceFile(name+".gz", 0o644, func(f *os.File) error {
		z := gzip.NewWriter(io.MultiWriter(f, sum))
		z.Name = filepath.Base(name)
		if _, err := io.Copy(z, b.progress.reader(disk, diskSize)); err != nil {
			return err
		}
		return z.Close()
	})
	if err != nil {
		return err
	}
	return os.WriteFile(name+".gz.sha256", fmt.Appendf(nil, "%x  %s.gz\n", sum.Sum(nil), filepath.Base(name)), 0o644)
}

package card

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// UsedLength returns how much of a boot partition is in use: all up to its last
// allocated cluster. It refuses a file system that gokrazy could not read, which
// is any but FAT16 with one FAT (Microsoft's FAT specification, 3.1 and 3.2).
func UsedLength(r io.Reader) (int64, error) {
	var b [sector]byte
	if _, err := io.ReadFull(r, b[:]); err != nil {
		return 0, fmt.Errorf("reading the boot sector: %w", err)
	}
	field := func(at int) int64 { return int64(binary.LittleEndian.Uint16(b[at:])) }
	cluster, reserved, rootEntries, fatSectors := int64(b[13])*sector, field(14), field(17), field(22)
	if string(b[510:]) != "\x55\xaa" || string(b[54:59]) != "FAT16" || field(11) != sector || b[16] != 1 ||
		cluster == 0 || reserved == 0 || fatSectors == 0 || fatSectors > 256 {
		return 0, errors.New("it is not FAT16 with one FAT")
	}
	fat := make([]byte, fatSectors*sector)
	_, err := io.CopyN(io.Discard, r, (reserved-1)*sector)
	if err == nil {
		_, err = io.ReadFull(r, fat)
	}
	if err != nil {
		return 0, fmt.Errorf("reading the FAT: %w", err)
	}
	last := len(fat)/2 - 1
	for last >= 2 && binary.LittleEndian.Uint16(fat[2*last:]) == 0 {
		last--
	}
	rootSectors := (rootEntries*32 + sector - 1) / sector
	return (reserved+fatSectors+rootSectors)*sector + int64(last-1)*cluster, nil
}

// Package fat16 writes the boot partition: a FAT16 file system with long
// names, one copy of the FAT and unfragmented files, which is the only kind
// that gokrazy's init can read. Offsets follow Microsoft's FAT specification.
package fat16

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"
	"unicode/utf16"
)

const (
	sectorSize  = 512
	clusterSize = 2048
	entrySize   = 32
	rootEntries = 512 // leaves room for what macOS and Windows add to a card
	// The Pi 3's boot ROM wants the reserved area to be whole clusters.
	reservedSectors = clusterSize / sectorSize

	minClusters = 4085 // section 3.5: the count alone decides the FAT type
	maxClusters = 65524

	attrLabel     = 0x08
	attrDirectory = 0x10
	attrArchive   = 0x20
	attrLongName  = 0x0f // section 7
	unitsPerEntry = 13   // UTF-16 code units in one long-name entry
	maxNameUnits  = 255
)

type volume struct {
	files    map[string][]byte
	modified time.Time
	fat      []byte
	data     []byte // the data area, from cluster 2 on
	clusters int
}

// Build lays files, keyed by slash-separated path, out in a file system of
// size bytes. It returns the file system up to its last used cluster; what
// follows on the disk does not matter.
func Build(files map[string][]byte, size int, label string, modified time.Time) ([]byte, error) {
	fatSectors := (2*(size/clusterSize+2) + sectorSize - 1) / sectorSize
	rootStart := (reservedSectors + fatSectors) * sectorSize
	dataStart := rootStart + rootEntries*entrySize
	head := make([]byte, dataStart)
	v := &volume{
		files:    files,
		modified: modified.UTC(),
		fat:      head[reservedSectors*sectorSize : rootStart],
		clusters: (size - dataStart) / clusterSize,
	}
	if v.clusters < minClusters || v.clusters > maxClusters {
		return nil, fmt.Errorf("%d bytes is not a FAT16 size", size)
	}
	label = fmt.Sprintf("%-11.11s", label)
	v.bootSector(head, size/sectorSize, fatSectors, label)
	copy(v.fat, "\xf8\xff\xff\xff") // the media byte, and "cleanly unmounted"

	root, err := v.directory("", 0)
	if err != nil {
		return nil, err
	}
	root = append(v.entry(label, attrLabel, 0, 0), root...)
	if len(root) > rootEntries*entrySize {
		return nil, errors.New("too many files in the top folder")
	}
	copy(head[rootStart:], root)
	return append(head, v.data...), nil
}

// bootSector fills in the BIOS parameter block (sections 3.1 and 3.2).
func (v *volume) bootSector(b []byte, sectors, fatSectors int, label string) {
	le := binary.LittleEndian
	copy(b, "\xeb\x3c\x90MSWIN4.1")
	le.PutUint16(b[11:], sectorSize)
	b[13] = clusterSize / sectorSize
	le.PutUint16(b[14:], reservedSectors)
	b[16] = 1 // copies of the FAT
	le.PutUint16(b[17:], rootEntries)
	b[21] = 0xf8 // fixed disk
	le.PutUint16(b[22:], uint16(fatSectors))
	le.PutUint16(b[24:], 32) // sectors per track
	le.PutUint16(b[26:], 64) // heads
	le.PutUint32(b[32:], uint32(sectors))
	b[36], b[38] = 0x80, 0x29 // drive number; the next three fields are present
	le.PutUint32(b[39:], uint32(v.modified.Unix()))
	copy(b[43:], label+"FAT16   ")
	copy(b[510:], "\x55\xaa")
}

// store puts content in consecutive clusters and returns the first, which is
// 0 for an empty file.
func (v *volume) store(content []byte) (int, error) {
	count := (len(content) + clusterSize - 1) / clusterSize
	if count == 0 {
		return 0, nil
	}
	first := 2 + len(v.data)/clusterSize
	if first-2+count > v.clusters {
		return 0, errors.New("the partition is full")
	}
	for c := first; c < first+count; c++ {
		binary.LittleEndian.PutUint16(v.fat[2*c:], uint16(c+1))
	}
	binary.LittleEndian.PutUint16(v.fat[2*(first+count-1):], 0xffff)
	v.data = append(v.data, content...)
	v.data = append(v.data, make([]byte, count*clusterSize-len(content))...)
	return first, nil
}

// children lists the names directly below dir.
func (v *volume) children(dir string) []string {
	if dir != "" {
		dir += "/"
	}
	names := map[string]bool{}
	for p := range v.files {
		if rest, ok := strings.CutPrefix(p, dir); ok {
			name, _, _ := strings.Cut(rest, "/")
			names[name] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// directory stores everything below dir, whose own first cluster is self, and
// returns its entries.
func (v *volume) directory(dir string, self int) ([]byte, error) {
	var entries []byte
	taken := map[string]bool{}
	for _, name := range v.children(dir) {
		p := path.Join(dir, name)
		if len(utf16.Encode([]rune(name))) > maxNameUnits {
			return nil, fmt.Errorf("%s: the name is too long", p)
		}
		content, isFile := v.files[p]
		var first int
		var err error
		attr := byte(attrArchive)
		if isFile {
			first, err = v.store(content)
		} else {
			attr = attrDirectory
			first, err = v.subdirectory(p, self)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p, err)
		}
		short := shortName(name, taken)
		entries = append(entries, longName(name, short)...)
		entries = append(entries, v.entry(short, attr, first, len(content))...)
	}
	return entries, nil
}

// subdirectory reserves its clusters first, as its children refer back to them.
func (v *volume) subdirectory(dir string, parent int) (int, error) {
	size := 2 * entrySize
	for _, name := range v.children(dir) {
		size += len(longName(name, "")) + entrySize
	}
	first, err := v.store(make([]byte, size))
	if err != nil {
		return 0, err
	}
	entries, err := v.directory(dir, first)
	if err != nil {
		return 0, err
	}
	copy(v.data[(first-2)*clusterSize:], slices.Concat(
		v.entry(".          ", attrDirectory, first, 0),
		v.entry("..         ", attrDirectory, parent, 0),
		entries))
	return first, nil
}

// entry is a short directory entry (section 6).
func (v *volume) entry(short string, attr byte, first, size int) []byte {
	le, t := binary.LittleEndian, v.modified
	b := make([]byte, entrySize)
	copy(b, short)
	b[11] = attr
	le.PutUint16(b[22:], uint16(t.Hour()<<11|t.Minute()<<5|t.Second()/2))
	le.PutUint16(b[24:], uint16(max(t.Year()-1980, 0)<<9|int(t.Month())<<5|t.Day()))
	le.PutUint16(b[26:], uint16(first))
	le.PutUint32(b[28:], uint32(size))
	return b
}

// shortName gives name an 8.3 alias that is not yet taken. A name that fits
// keeps its spelling, because gokrazy and the boot ROM look only at aliases.
func shortName(name string, taken map[string]bool) string {
	upper := strings.ToUpper(name)
	ext := path.Ext(upper)
	base := strings.TrimSuffix(upper, ext)
	ext = strings.TrimPrefix(ext, ".")
	plain := func(r rune) rune {
		if r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '-' || r == '_' {
			return r
		}
		return -1
	}
	b, e := strings.Map(plain, base), strings.Map(plain, ext)
	short := fmt.Sprintf("%-8.8s%-3.3s", b, e)
	lossy := b != base || e != ext || b == "" || len(b) > 8 || len(e) > 3
	for n := 1; lossy || taken[short]; n++ {
		tail := fmt.Sprintf("~%d", n)
		short, lossy = fmt.Sprintf("%-8s%-3.3s", b[:min(len(b), 8-len(tail))]+tail, e), false
	}
	taken[short] = true
	return short
}

// longName returns the entries that precede a short one, last part first
// (section 7).
func longName(name, short string) []byte {
	var sum byte
	for _, c := range []byte(short) {
		sum = sum>>1 | sum<<7
		sum += c
	}
	units := utf16.Encode([]rune(name))
	for pad := uint16(0); len(units)%unitsPerEntry != 0; pad = 0xffff {
		units = append(units, pad)
	}
	var out []byte
	for n := len(units) / unitsPerEntry; n > 0; n-- {
		b := make([]byte, entrySize)
		b[0], b[11], b[13] = byte(n), attrLongName, sum
		if out == nil {
			b[0] |= 0x40 // the last part
		}
		for i, at := range [unitsPerEntry]int{1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30} {
			binary.LittleEndian.PutUint16(b[at:], units[(n-1)*unitsPerEntry+i])
		}
		out = append(out, b...)
	}
	return out
}

package card

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const mib = 1 << 20

// newCard makes a sparse card of size bytes whose /perm ends at 8 MiB.
func newCard(t *testing.T, size int64, permType byte) *Card {
	t.Helper()
	var table Table
	copy(table[510:], "\x55\xaa")
	for n := Boot; n <= Perm; n++ {
		table.entry(n)[4] = typeLinux
		binary.LittleEndian.PutUint32(table.entry(n)[8:], uint32(3+n)*mib/sector)
		binary.LittleEndian.PutUint32(table.entry(n)[12:], mib/sector)
	}
	table.entry(Perm)[4] = permType
	c := &Card{Device: filepath.Join(t.TempDir(), "card")}
	if err := os.WriteFile(c.Device, table[:], 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(c.Device, size); err != nil {
		t.Skipf("no sparse file of %d bytes here: %v", size, err)
	}
	return c
}

func TestExtendPerm(t *testing.T) {
	for name, c := range map[string]struct {
		card, wantEnd int64
		permType      byte
	}{
		"larger card":       {31_914_983_424, 31_914_459_136, typeLinux},
		"same size":         {8 * mib, 8 * mib, typeLinux},
		"smaller card":      {7*mib + 512, 8 * mib, typeLinux},
		"past an MBR's end": {3 << 40, 2<<40 - mib, typeLinux},
		"someone else's":    {64 * mib, 8 * mib, 0x07},
	} {
		t.Run(name, func(t *testing.T) {
			card := newCard(t, c.card, c.permType)
			before, _ := card.Table()
			for range 2 {
				if _, err := card.ExtendPerm(); err != nil {
					t.Fatal(err)
				}
			}
			after, _ := card.Table()
			if end := after.Partition(Perm).End(); end != c.wantEnd {
				t.Errorf("/perm ends at %d, want %d", end, c.wantEnd)
			}
			if !bytes.Equal(before[:506], after[:506]) {
				t.Error("more than the last partition's size has changed")
			}
		})
	}
}

func TestWriteStaysInItsExtent(t *testing.T) {
	c := newCard(t, 8*mib, typeLinux)
	if err := c.Write(Extent{1000, 4}, strings.NewReader("12345")); err == nil {
		t.Error("five bytes fitted in four")
	}
	if disk, _ := os.ReadFile(c.Device); disk[1004] != 0 {
		t.Error("the byte after the extent has changed")
	}
}

func TestWriteNoticesACardThatKeepsNothing(t *testing.T) {
	c := &Card{Device: os.DevNull}
	if err := c.Write(Extent{0, 4}, strings.NewReader("1234")); err == nil {
		t.Error("no error")
	}
}

// fat16 is the start of a file system with 4 reserved sectors, a FAT of 2, a
// root directory of 32 and clusters of 4, of which last is the last in use.
func fat16(last int) []byte {
	b := make([]byte, 6*sector)
	copy(b[11:], "\x00\x02\x04\x04\x00\x01\x00\x02\x00\x00\xf8\x02\x00")
	copy(b[54:], "FAT16")
	copy(b[510:], "\x55\xaa")
	copy(b[4*sector:], "\xf8\xff\xff\xff")
	copy(b[4*sector+2*last:], "\xff\xff")
	return b
}

func TestUsedLength(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		last := 1 + random.IntN(511)
		b := fat16(last)
		if got, err := UsedLength(bytes.NewReader(b)); err != nil || got != int64(38*sector+(last-1)*2048) {
			t.Fatalf("with cluster %d the last: %d, %v", last, got, err)
		}
		if _, err := UsedLength(bytes.NewReader(b[:random.IntN(len(b))])); err == nil {
			t.Fatal("a cut FAT was accepted")
		}
	}
}

func FuzzUsedLength(f *testing.F) {
	f.Add(fat16(7))
	f.Fuzz(func(t *testing.T, b []byte) {
		if n, err := UsedLength(bytes.NewReader(b)); err == nil && n < 2*sector {
			t.Fatalf("length %d leaves out the boot sector or the FAT", n)
		}
	})
}

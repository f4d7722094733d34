package pivm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
)

// Where gokrazy's partitions start, in bytes.
const (
	BootStart  = 4 << 20
	RootAStart = BootStart + 100<<20
	RootBStart = RootAStart + 500<<20
	PermStart  = RootBStart + 500<<20
)

// Card is the path of a file that stands for an SD card.
type Card string

// Flash writes image to a new, sparse card. QEMU wants size to be a power of two.
func Flash(image, path string, size int64) (Card, error) {
	return Card(path), CopySparse(path, image, 0, size)
}

// CopySparse makes dst hold size bytes of src from offset on, with holes for zeros.
func CopySparse(dst, src string, offset, size int64) error {
	in, err := os.Open(src)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(dst)
	if err != nil {
		return err
	}
	defer out.Close()
	r := io.NewSectionReader(in, offset, size)
	buf, zeros := make([]byte, 1<<20), make([]byte, 1<<20)
	for at := int64(0); ; at += int64(len(buf)) {
		if runtime.GOOS == "linux" {
			const seekData = 3 // lseek(2): the next byte that is not in a hole
			if next, err := in.Seek(offset+at, seekData); err == nil {
				at = next - offset
			} else if errors.Is(err, syscall.ENXIO) {
				at = size
			}
		}
		n, err := r.ReadAt(buf, at)
		if !bytes.Equal(buf[:n], zeros[:n]) {
			if _, err := out.WriteAt(buf[:n], at); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return out.Truncate(size)
		}
		if err != nil {
			return err
		}
	}
}

// mtool runs one of mtools on whatever the partition table gives as the boot
// partition, which is what the firmware and a desktop computer go by.
func (c Card) mtool(stdin []byte, program string, args ...string) ([]byte, error) {
	start, _, err := c.Partition(1)
	if err != nil {
		return nil, err
	}
	var stderr bytes.Buffer
	cmd := exec.Command(program, append([]string{"-i", fmt.Sprintf("%s@@%d", c, start)}, args...)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if errors.Is(err, exec.ErrNotFound) {
		return nil, fmt.Errorf("%s is missing: install mtools", program)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w: %s", program, strings.Join(args, " "), err, stderr.Bytes())
	}
	return out, nil
}

// Partition returns the start and size in bytes of partition n, from 1 to 4.
func (c Card) Partition(n int) (start, size int64, err error) {
	f, err := os.Open(string(c))
	if err != nil {
		return 0, 0, err
	}
	defer f.Close()
	var entry [16]byte
	_, err = f.ReadAt(entry[:], int64(446+16*(n-1)))
	return 512 * int64(binary.LittleEndian.Uint32(entry[8:])), 512 * int64(binary.LittleEndian.Uint32(entry[12:])), err
}

// ReadFile returns a file of the boot partition.
func (c Card) ReadFile(name string) ([]byte, error) { return c.mtool(nil, "mcopy", "::"+name, "-") }

// WriteFile puts a file on the boot partition. The machine must be off.
func (c Card) WriteFile(name string, content []byte) error {
	_, err := c.mtool(content, "mcopy", "-o", "-", "::"+name)
	return err
}

// MakeDir makes a folder on the boot partition. The machine must be off.
func (c Card) MakeDir(name string) error {
	_, err := c.mtool(nil, "mmd", "::"+name)
	return err
}

// Password returns the top-level password in the card's aerial.toml.
func (c Card) Password() (string, error) {
	text, err := c.ReadFile("aerial.toml")
	return passwordIn(string(text)), err
}

func passwordIn(settings string) string {
	top, _, _ := strings.Cut("\n"+settings, "\n[")
	if m := regexp.MustCompile(`(?m)^\s*password *= *"(.*)"`).FindStringSubmatch(top); m != nil {
		return m[1]
	}
	return ""
}

//go:build hwtest && linux

package linuxvm

import (
	"bytes"
	"debug/elf"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// initramfs is a cpio archive in the kernel's "newc" format, being written.
type initramfs struct {
	t       testing.TB
	archive bytes.Buffer
	names   map[string]bool
}

func (r *initramfs) add(name string, mode uint32, data []byte) {
	if name = strings.TrimPrefix(name, "/"); r.names[name] {
		return
	}
	if dir := path.Dir(name); dir != "." {
		r.add(dir, unix.S_IFDIR|0o755, nil)
	}
	r.names[name] = true
	r.archive.WriteString("070701")
	for _, field := range []int{len(r.names), int(mode), 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0} {
		fmt.Fprintf(&r.archive, "%08X", field)
	}
	for _, part := range [][]byte{[]byte(name + "\x00"), data} {
		r.archive.Write(part)
		r.archive.Write(make([]byte, -r.archive.Len()&3))
	}
}

func (r *initramfs) copy(name, from string) {
	data, err := os.ReadFile(from)
	check(r.t, err)
	r.add(name, unix.S_IFREG|0o755, data)
}

// program adds a program to /bin, with the shared libraries that it needs.
func (r *initramfs) program(from string) {
	r.copy("bin/"+filepath.Base(from), from)
	file, err := elf.Open(from)
	check(r.t, err)
	defer file.Close()
	if file.Section(".interp") == nil {
		return
	}
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(rig.Output(r.t, "ldd", from), -1) {
		r.copy(library, library)
	}
}

// module adds a kernel module and those it depends on to /modules, and returns
// them in the order of loading.
func (r *initramfs) module(kernel, name string) []string {
	from := filepath.Join(kernel, "modules", name+".ko")
	r.copy("modules/"+name+".ko", from)
	file, err := elf.Open(from)
	check(r.t, err)
	defer file.Close()
	info, err := file.Section(".modinfo").Data()
	check(r.t, err)
	var order []string
	for field := range strings.SplitSeq(string(info), "\x00") {
		if list, ok := strings.CutPrefix(field, "depends="); ok && list != "" {
			for other := range strings.SplitSeq(list, ",") {
				order = slices.Concat(order, r.module(kernel, other))
			}
		}
	}
	return append(order, name)
}

func (r *initramfs) finish() []byte {
	r.add("TRAILER!!!", 0, nil)
	return r.archive.Bytes()
}

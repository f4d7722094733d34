//go:build hwtest && linux

package linuxvm

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// cacheFormat changes when the cache's contents do.
const cacheFormat = "v3"

// kernel returns a folder that holds vmlinux and, in modules/, the drivers that
// tests use. It comes from Debian's current amd64 packages, which are unpacked
// rather than installed, so that none of their hooks run.
func kernel(t testing.TB) string {
	t.Helper()
	apt := rig.Need(t, "apt-cache", "apt")
	image := dependency(t, apt, "linux-image-amd64", `linux-image-\S+`)
	cache, err := os.UserCacheDir()
	check(t, err)
	cache = filepath.Join(cache, "aerial", "linuxvm")
	check(t, os.MkdirAll(cache, 0o755))

	lock, err := os.Create(filepath.Join(cache, "lock"))
	check(t, err)
	defer lock.Close()
	check(t, unix.Flock(int(lock.Fd()), unix.LOCK_EX))

	dir := filepath.Join(cache, image+"."+cacheFormat)
	if _, err := os.Stat(dir); err != nil {
		t.Logf("fetching %s and building vidtv, once, into %s", image, dir)
		work := filepath.Join(cache, "work")
		check(t, os.RemoveAll(work))
		defer os.RemoveAll(work)
		check(t, os.Rename(buildKernel(t, apt, work, image), dir))
	}
	return dir
}

func dependency(t testing.TB, apt, of, pattern string) string {
	t.Helper()
	out, _ := exec.Command(apt, "depends", of).Output() // a failure shows as no match
	match := regexp.MustCompile(`(?m)^\s+\S+: (` + pattern + `)$`).FindSubmatch(out)
	if match == nil {
		t.Fatalf("apt knows no dependency %s of %s: this test needs Debian on amd64, after apt-get update", pattern, of)
	}
	return string(match[1])
}

func buildKernel(t testing.TB, apt, work, image string) string {
	t.Helper()
	rig.Need(t, "make", "make")
	rig.Need(t, "gcc", "gcc")
	rig.Need(t, "xz", "xz-utils")
	release := strings.TrimPrefix(image, "linux-image-")
	headers := "linux-headers-" + release
	common := dependency(t, apt, headers, `linux-headers-\S+-common`)
	kbuild := dependency(t, apt, headers, `linux-kbuild-\S+`)
	source := "linux-source-" + regexp.MustCompile(`^\d+\.\d+`).FindString(release)

	out := filepath.Join(work, "out")
	check(t, os.MkdirAll(filepath.Join(out, "modules"), 0o755))
	run := func(script string) { rig.Output(t, "sh", "-ec", `cd "$0"; `+script, work) }
	run("apt-get download " + strings.Join([]string{image, headers, common, kbuild, source}, " "))
	run(`for deb in *.deb; do dpkg-deb -x "$deb" .; done`)
	run("tar -xJf usr/src/" + source + ".tar.xz --strip-components=4 " + source + "/drivers/media/test-drivers/vidtv")
	// When unbound, vidtv frees its frontend although programs still have it
	// open, and the kernel crashes on their close if the memory has been reused.
	run(`sed -i '/^static .* vidtv_demod_i2c_remove/,/^}/s/kfree(state)/(void)state/' vidtv/vidtv_demod.c`)
	// The packaged Makefile includes the common one by its installed path.
	run(`echo "include $PWD/usr/src/` + common + `/Makefile" >usr/src/` + headers + "/Makefile")
	run("make -j" + strconv.Itoa(runtime.NumCPU()) + " -C usr/src/" + headers + ` M="$PWD/vidtv" CONFIG_DVB_VIDTV=m modules`)
	run(`find vidtv $(find . -path '*/modules/*/kernel' -prune) -name '*.ko*' -type f |
		grep -E '^vidtv/.*\.ko$|/kernel/(lib|crypto|sound|net/(core|wireless|mac80211|rfkill)|drivers/(media|usb|virtio|i2c|net/(wireless/(virtual/)?)?[^/]*$))' |
		while read -r module; do ln -f "$module" out/modules/; done
		find out/modules -name '*.xz' -exec xz -df {} +`)
	unpackVmlinux(t, filepath.Join(work, "boot", "vmlinuz-"+release), filepath.Join(out, "vmlinux"))
	return out
}

// unpackVmlinux takes the ELF kernel out of a bzImage. QEMU starts that
// directly, which saves the slow decompression under emulation.
func unpackVmlinux(t testing.TB, bzImage, vmlinux string) {
	t.Helper()
	data, err := os.ReadFile(bzImage)
	check(t, err)
	// setup_sects, payload_offset and payload_length of the x86 boot protocol.
	start := (uint32(data[0x1F1])+1)*512 + binary.LittleEndian.Uint32(data[0x248:])
	payload := data[start : start+binary.LittleEndian.Uint32(data[0x24C:])]
	if bytes.HasPrefix(payload, []byte("\xFD7zXZ")) {
		cmd := exec.Command("xz", "-dc", "--single-stream")
		cmd.Stdin = bytes.NewReader(payload)
		data, err = cmd.Output()
		check(t, err)
	}
	check(t, os.WriteFile(vmlinux, data, 0o644))
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

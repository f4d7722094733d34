//go:build hwtest && linux

package wifi

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// unpackFirmware is the script in docs/wifi.md, so that the manual is tested
// too. It fetches from this machine's Debian mirror, and installs nothing.
func unpackFirmware(t *testing.T) string {
	t.Helper()
	manual, err := os.ReadFile(filepath.Join(captest.Root(t), "docs", "wifi.md"))
	must(t, err)
	_, script, _ := strings.Cut(string(manual), "```sh\n")
	script, _, _ = strings.Cut(script, "```")
	dir := t.TempDir()
	rig.Output(t, "sh", "-ec", `cd "$0"; `+script, dir)
	return filepath.Join(dir, "wifi-firmware")
}

func TestTheImageHasTheFirmwareThatItsDriverNames(t *testing.T) {
	t.Parallel()
	firmware, out := unpackFirmware(t), t.TempDir()
	rig.Output(t, "env", "AERIAL_FIRMWARE="+firmware, "go", "run", "-C", captest.Root(t), "./gokrazy-config/cmd/image", "-compress=false", "-o", out,
		"-key", filepath.Join(out, "update.key"))
	root := filepath.Join(out, "root")
	rig.Output(t, rig.Need(t, "unsquashfs", "squashfs-tools"), "-offset", strconv.Itoa(pivm.RootAStart), "-dest", root,
		filepath.Join(out, "aerial.img"), "lib/firmware", "usr/share/doc", "lib/modules/*/kernel/drivers/net/wireless")
	same := func(name, source string) {
		t.Helper()
		want, err := os.ReadFile(filepath.Join(firmware, source))
		must(t, err)
		if got, err := os.ReadFile(filepath.Join(root, name)); len(got) == 0 || !bytes.Equal(got, want) {
			t.Errorf("%s: %d bytes, %v; want %d", name, len(got), err, len(want))
		}
	}
	modules, _ := filepath.Glob(filepath.Join(root, "lib/modules/*/kernel/drivers/net/wireless/broadcom/brcm80211/brcmfmac/brcmfmac.ko"))
	if len(modules) != 1 {
		t.Fatalf("the image has %d of brcmfmac.ko", len(modules))
	}
	module, err := os.ReadFile(modules[0])
	must(t, err)
	kernel := strings.TrimSpace(rig.Output(t, "go", "list", "-C", captest.Root(t), "-m", "-f", "{{.Dir}}", "github.com/gokrazy/kernel.rpi"))
	// The boards that docs/wifi.md says work with Debian's package.
	for tree, chip := range map[string]string{
		"bcm2710-rpi-3-b": "43430", "bcm2710-rpi-zero-2-w": "43430",
		"bcm2710-rpi-3-b-plus": "43455", "bcm2711-rpi-4-b": "43455", "bcm2712-rpi-5-b": "43455",
	} {
		// The driver names a board's settings after the first of its compatible strings.
		board := strings.Fields(rig.Output(t, rig.Need(t, "fdtget", "device-tree-compiler"), filepath.Join(kernel, tree+".dtb"), "/", "compatible"))[0]
		stem := "brcm/brcmfmac" + chip + "-sdio."
		names := []string{stem + board + ".txt"}
		for field := range strings.SplitSeq(string(module), "\x00") {
			if name, ok := strings.CutPrefix(field, "firmware="); ok && strings.HasPrefix(name, stem) {
				names = append(names, name)
			}
		}
		if len(names) < 3 {
			t.Errorf("%s: brcmfmac names no firmware and channel data beside %q", tree, names)
		}
		for _, name := range names {
			same("lib/firmware/"+name, "lib/firmware/"+name)
		}
	}
	for _, name := range []string{"lib/firmware/regulatory.db", "lib/firmware/regulatory.db.p7s"} {
		same(name, name+"-upstream")
	}
	for _, name := range []string{"usr/share/doc/firmware-brcm80211/copyright", "usr/share/doc/wireless-regdb/copyright"} {
		same(name, name)
	}
}

//go:build hwtest

package image

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

func TestBuiltImage(t *testing.T) {
	t.Parallel()
	other := pivm.Card(filepath.Join(pivm.Build(t), "aerial.img"))
	dir, root := t.TempDir(), captest.Root(t)
	printed := rig.Output(t, "go", "run", "-C", root, "./gokrazy-config/cmd/image", "-o", dir, "-key", filepath.Join(dir, "update.key"))
	card := pivm.Card(filepath.Join(dir, "aerial.img"))

	t.Run("password", func(t *testing.T) {
		password, err := card.Password()
		must(t, err)
		othersPassword, err := other.Password()
		must(t, err)
		if len(password) < 20 || password == othersPassword || !strings.Contains(printed, password) {
			t.Errorf("the card has %q, another image %q, and the builder printed:\n%s", password, othersPassword, printed)
		}
		if strings.Contains(rig.Output(t, rig.Need(t, "unzip", "unzip"), "-p", filepath.Join(dir, "aerial.update")), password) {
			t.Error("the update file holds the password")
		}
	})
	t.Run("compressed copy", func(t *testing.T) {
		rig.Output(t, "sh", "-ec", `cd "$0"; sha256sum -c aerial.img.gz.sha256; gzip -dc aerial.img.gz | cmp - aerial.img`, dir)
	})
	t.Run("partitions", func(t *testing.T) {
		table := regexp.MustCompile(` +`).ReplaceAllString(rig.Output(t, rig.Need(t, "sfdisk", "fdisk"), "--dump", string(card)), "")
		wantText(t, "the partition table", table, "start=8192,size=204800,type=c", "start=212992,size=1024000,type=83",
			"start=1236992,size=1024000,type=83", "start=2260992,size=262144,type=83")
		checkFileSystems(t, card)
	})
	t.Run("root", func(t *testing.T) {
		files := unpackRoot(t, card, pivm.RootAStart)
		for _, name := range []string{"gokrazy/init", "gokrazy/dhcp", "gokrazy/ntp", "user/aerial"} {
			wantText(t, name, rig.Output(t, "go", "version", "-m", filepath.Join(files, name)), "GOARCH=arm64", "CGO_ENABLED=0")
		}
		authorities, err := os.ReadFile(filepath.Join(files, "etc/ssl/ca-bundle.pem"))
		if n := bytes.Count(authorities, []byte("BEGIN CERTIFICATE")); n < 50 {
			t.Errorf("%d certificate authorities, %v", n, err)
		}
		rig.Output(t, "diff", "-r", filepath.Join(files, "lib/modules"), filepath.Join(moduleDir(t, "kernel.rpi"), "lib/modules"))
	})
	t.Run("boot", func(t *testing.T) {
		for module, names := range map[string][]string{
			"kernel.rpi": {"vmlinuz", "bcm2710-rpi-3-b-plus.dtb", "bcm2711-rpi-4-b.dtb", "bcm2712-rpi-5-b.dtb", "overlays/rpi-tv.dtbo", "overlays/overlay_map.dtb"},
			"firmware":   {"bootcode.bin", "start.elf", "fixup.dat", "start4.elf", "fixup4.dat"},
		} {
			dir := moduleDir(t, module)
			for _, name := range names {
				want, err := os.ReadFile(filepath.Join(dir, name))
				must(t, err)
				if got, err := card.ReadFile(name); !bytes.Equal(got, want) {
					t.Errorf("%s: %d bytes, %v; want %d", name, len(got), err, len(want))
				}
			}
		}
		config, err := card.ReadFile("config.txt")
		must(t, err)
		wantText(t, "config.txt", string(config), "\ndtoverlay=rpi-tv\n")
	})
}

func moduleDir(t *testing.T, name string) string {
	return strings.TrimSpace(rig.Output(t, "go", "list", "-f", "{{.Dir}}", "github.com/gokrazy/"+name))
}

// Installing the program must not download 80 MB of kernel and firmware.
func TestProgramDoesNotNeedTheKernel(t *testing.T) {
	if deps := rig.Output(t, "go", "list", "-deps", "github.com/aerialbox/aerial/appliance/cmd/aerial"); strings.Contains(deps, "github.com/gokrazy/") {
		t.Errorf("aerial imports gokrazy's modules:\n%s", deps)
	}
}

package builder

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestWiFiFirmwareFromAFolder(t *testing.T) {
	dir := t.TempDir()
	files, said := rootFiles{}, ""
	say := func(line string) { said += line + "\n" }
	if err := files.addWiFi(dir, say); err == nil || !strings.Contains(err.Error(), "firmware-brcm80211") {
		t.Errorf("an empty folder: %v", err)
	}
	for _, name := range []string{
		"lib/firmware/brcm/brcmfmac43455-sdio.bin", "lib/firmware/brcm/brcmfmac43455-sdio.raspberrypi,4-model-b.txt",
		"lib/firmware/brcm/brcmfmac43455-sdio.acepc-t8.txt", "lib/firmware/regulatory.db", "lib/firmware/regulatory.db-upstream",
		"share/doc/firmware-brcm80211/copyright",
	} {
		path := filepath.Join(dir, "usr", name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, []byte(name), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	if err := files.addWiFi(dir, say); err != nil {
		t.Fatal(err)
	}
	want := []string{
		"lib/firmware/brcm/brcmfmac43455-sdio.bin", "lib/firmware/brcm/brcmfmac43455-sdio.raspberrypi,4-model-b.txt",
		"lib/firmware/regulatory.db", "usr/share/doc/firmware-brcm80211/copyright",
	}
	if got := slices.Sorted(maps.Keys(files)); !slices.Equal(got, want) {
		t.Errorf("added %q", got)
	}
	if got := string(files["lib/firmware/regulatory.db"].Data); !strings.HasSuffix(got, "-upstream") {
		t.Errorf("the rules are from %s", got)
	}
	for _, text := range []string{"firmware for: Pi 4\n", "found for: Pi 3 B, Pi 3 B+, Pi 5,", "No lib/firmware/regulatory.db.p7s", "wireless-regdb/copyright"} {
		if !strings.Contains(said, text) {
			t.Errorf("no %q in:\n%s", text, said)
		}
	}
}

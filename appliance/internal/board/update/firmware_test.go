package update

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// board is a model of a Pi's firmware, from Raspberry Pi's documentation of
// tryboot, os_prefix and start_file. No real one has run this package.
type board struct {
	chip, deviceTree, start, fixup string
	// emulated has no firmware at all, and losesFlag is an early Pi 4 whose
	// EEPROM is write-protected.
	emulated, losesFlag bool
}

func pi3() board {
	return board{chip: "bcm2837", deviceTree: "pi3.dtb", start: "start.elf", fixup: "fixup.dat"}
}
func pi4() board {
	return board{chip: "bcm2711", deviceTree: "pi4.dtb", start: "start4.elf", fixup: "fixup4.dat"}
}
func pi5() board { return board{chip: "bcm2712", deviceTree: "pi5.dtb"} }

func emulator() board {
	b := pi3()
	b.emulated = true
	return b
}

// loaded is what the firmware has read for one start.
type loaded struct {
	// parts holds the kernel, device tree, overlay and firmware.
	parts   []string
	cmdline string
	// watchdog says that a hang ends in a reset.
	watchdog bool
}

// version names the release that every part is from, or is "" for a mixture.
func (l loaded) version() string {
	version, _, _ := strings.Cut(l.parts[0], " ")
	for _, part := range l.parts {
		if !strings.HasPrefix(part, version+" ") {
			return ""
		}
	}
	return version
}

func (b board) load(t testing.TB, files map[string]string, tryboot bool) loaded {
	t.Helper()
	name := "config.txt"
	if tryboot && !b.emulated && !b.losesFlag {
		name = "tryboot.txt"
	}
	config, applies := map[string]string{}, true
	for line := range strings.Lines(files[name]) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "[") {
			applies = line == "[all]"
		} else if key, value, _ := strings.Cut(line, "="); applies {
			config[key] = value
		}
	}
	// A prefix without the kernel and device tree is ignored, and overlays are
	// shared unless the prefix has a README among them.
	prefix := config["os_prefix"]
	if files[prefix+config["kernel"]] == "" || files[prefix+b.deviceTree] == "" {
		prefix = ""
	}
	overlays := "overlays/"
	if _, ok := files[prefix+"overlays/README"]; ok {
		overlays = prefix + overlays
	}
	kernel := files[prefix+config["kernel"]]
	if z, err := gzip.NewReader(strings.NewReader(kernel)); err == nil && config["arm_64bit"] == "1" {
		plain, err := io.ReadAll(z)
		must(t, err)
		kernel = string(plain)
	}
	l := loaded{
		parts:    []string{kernel, files[prefix+b.deviceTree], files[overlays+config["dtoverlay"]+".dtbo"]},
		cmdline:  files[prefix+"cmdline.txt"],
		watchdog: config["dtparam"] == "watchdog=on",
	}
	if b.start != "" {
		start, fixup := files[cmp.Or(config["start_file"], b.start)], files[cmp.Or(config["fixup_file"], b.fixup)]
		if !strings.HasSuffix(start, " "+b.start) || !strings.HasSuffix(fixup, " "+b.fixup) {
			t.Fatalf("a %s cannot start on %q and %q", b.chip, start, fixup)
		}
		l.parts = append(l.parts, start, fixup)
	}
	return l
}

// proc returns a folder like the /proc of a kernel that the board has started.
func (b board) proc(t testing.TB, cmdline string) string {
	dir := t.TempDir()
	files := map[string]string{"cmdline": cmdline, "device-tree/compatible": "raspberrypi,model\x00brcm," + b.chip + "\x00"}
	if !b.emulated {
		files["device-tree/chosen/bootloader/partition"] = "\x00\x00\x00\x01"
	}
	writeFiles(t, dir, files)
	return dir
}

func writeFiles(t testing.TB, dir string, files map[string]string) {
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
}

// boot is a start after power-on.
func (b *box) boot() *Updater {
	b.t.Helper()
	return b.restart(PlainRestart)
}

// restart does what the firmware and gokrazy's init do, and starts an Updater.
// It fails the test if the box would not come up by itself.
func (b *box) restart(how Restart) *Updater {
	b.t.Helper()
	b.powerOn()
	files := b.bootFiles()
	l := b.board.load(b.t, files, how == TrybootRestart)
	if l.version() == hangs && how == TrybootRestart && l.watchdog && strings.Contains(l.cmdline, " watchdog.open_timeout=") {
		return b.boot() // the flag is for one start
	}
	if l.version() == "" || l.version() == hangs {
		b.t.Fatalf("the card does not boot: %q", l.parts)
	}
	b.kept, b.kernel, b.firmware = filepath.Join(b.t.TempDir(), "kept"), l.version(), ReadFirmware(b.board.proc(b.t, l.cmdline))
	switch {
	case strings.Contains(l.cmdline, "root=PARTUUID=0a0b0c0d-02"):
		b.card.Root = card.RootA
	case strings.Contains(l.cmdline, "root=PARTUUID=0a0b0c0d-03"):
		b.card.Root = card.RootB
	default:
		b.t.Fatalf("the kernel finds no root by %q", l.cmdline)
	}
	b.rootBootID() // its init must run, if only to hand over
	// init reads the file, not the kernel's copy.
	if strings.Contains(files["cmdline.txt"], tryFlag) {
		files["cmdline.txt"] = strings.Replace(files["cmdline.txt"], tryFlag, triedFlag+"   ", 1)
		b.poke(b.table().Partition(card.Boot).Start, fakeBoot(files))
		b.card.Root = b.card.OtherRoot()
	}
	return b.start()
}

// rootBootID returns the boot files that the running root was built with.
func (b *box) rootBootID() string {
	b.t.Helper()
	start := b.table().Partition(b.card.Root).Start
	for _, id := range []string{"old", "new", "newer", hangs} {
		if bytes.Equal(b.peek(start, len(systemFor(id))), systemFor(id)) {
			return id
		}
	}
	b.t.Fatalf("root %d is not whole", b.card.Root)
	return ""
}

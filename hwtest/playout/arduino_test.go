//go:build hwtest && linux

package playout

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const arduinoCore = "/usr/share/arduino/hardware/arduino/avr"

// buildSketch compiles the sketch for an Uno, with the Arduino core.
func buildSketch(t *testing.T) string {
	gcc := rig.Need(t, "avr-gcc", "gcc-avr")
	if _, err := os.Stat(arduinoCore); err != nil {
		t.Fatal("install the Debian package arduino-core-avr:", err)
	}
	elf := filepath.Join(t.TempDir(), "aerial.elf")
	args := []string{
		"-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10807", "-Os", "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics",
		"-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-o", elf,
		"-I" + arduinoCore + "/cores/arduino", "-I" + arduinoCore + "/variants/standard",
	}
	for _, name := range strings.Fields("main.cpp abi.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp wiring.c wiring_digital.c hooks.c") {
		args = append(args, filepath.Join(arduinoCore, "cores/arduino", name))
	}
	// The IDE includes Arduino.h at the top of a sketch.
	sketch, err := filepath.Abs("../arduino/aerial/aerial.ino")
	must(t, err)
	wrapper := filepath.Join(t.TempDir(), "sketch.cpp")
	must(t, os.WriteFile(wrapper, fmt.Appendf(nil, "#include <Arduino.h>\n#include %q\n", sketch), 0o600))
	rig.Output(t, gcc, append(args, wrapper, "-lm")...)
	return elf
}

func TestScriptChangesTheSketchsPins(t *testing.T) {
	t.Parallel()
	uno, term := filepath.Join(t.TempDir(), "uno"), newTerminal(t)
	rig.Output(t, rig.Need(t, "gcc", "gcc"), "-O1", "-I/usr/include/simavr", "-o", uno, "testdata/uno.c", "-lsimavr", "-lelf")
	board := exec.CommandContext(t.Context(), uno, buildSketch(t))
	board.Stdin = term.master
	out, err := board.StdoutPipe()
	must(t, err)
	must(t, board.Start())
	t.Cleanup(func() { _ = board.Wait() })
	reports := make(chan arrival, 64)
	go func() {
		for in := bufio.NewScanner(out); in.Scan(); {
			if !strings.HasPrefix(in.Text(), "Loaded") {
				reports <- arrival{in.Text(), time.Now()}
			}
		}
	}()

	rig.Output(t, rig.Aerial(t), "play", "--now", "--serial", term.path, "--serial-safe", "safe", scriptFile(t,
		serial(0, "13 high"), serial(0.1, "13 LOW; 12 toggle"), serial(0.2, "1 high"), serial(0.2, strings.Repeat("13 high ", 6)),
		serial(0.3, "13 pulse 0.04s"), serial(0.3, strings.Repeat(" ", 60)), // the spaces outlast the pulse on the wire
	))
	want := []string{"13 1", "13 0", "12 1", "refused", "refused", "13 1", "13 0", "12 0"}
	var got []string
	var ms []int
	for range want {
		var pin, level, at int
		report := next(t, reports).line
		if _, err := fmt.Sscan(report, &pin, &level, &at); err == nil {
			report = fmt.Sprint(pin, level)
		}
		got, ms = append(got, report), append(ms, at)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the pins did %q, want %q", got, want)
	}
	if pulse := ms[6] - ms[5]; pulse < 38 || pulse > 42 {
		t.Errorf("the pulse lasted %d ms of the chip's time, want 40", pulse)
	}
}

//go:build hwtest && linux

package playout

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// gpioLevels is the address of GPLEV0 on a Pi 3 (BCM2835 ARM Peripherals, 6.1).
const gpioLevels = "3f200034"

// pinLevel reads a pin from the emulated chip, through QEMU's monitor.
func pinLevel(monitor string, pin int) (bool, error) {
	conn, err := net.Dial("unix", monitor)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(rig.Patience))
	fmt.Fprintf(conn, "xp /1wx 0x%s\n", gpioLevels)
	for in := bufio.NewScanner(conn); in.Scan(); {
		if _, value, ok := strings.Cut(in.Text(), gpioLevels+": "); ok {
			var levels uint32
			_, err := fmt.Sscanf(value, "0x%x", &levels)
			return levels>>pin&1 == 1, err
		}
	}
	return false, fmt.Errorf("no answer from QEMU's monitor")
}

// playTone has a script play 1.5 s of a tone, and checks that the sound card
// gets it. Each has a script of its own: a starved card takes sound more slowly
// than the clock runs, so the tones of one script would overlap.
func playTone(t *testing.T, vm *pivm.VM, ear *pivm.Ear, file, kind string, hertz float64) {
	path := filepath.Join(t.TempDir(), file)
	rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", fmt.Sprintf("sine=%g:r=44100:d=1.5", hertz), path)
	encoded, err := os.ReadFile(path)
	must(t, err)
	vm.Call(t, "PUT", "/api/playout/files/tone.json", scriptOf(
		event(1, "BASE64;"+kind, base64.StdEncoding.EncodeToString(encoded)), event(3600, "text/plain", "the end")))
	vm.Call(t, "POST", "/api/playout/rehearsal", `{"script": "tone.json"}`)
	var sound pivm.Sound
	vm.Eventually(t, file+" to play to its end", func() error {
		if sound = append(sound, ear.Listen(t)...); sound.Silent() || ear.Playing {
			return fmt.Errorf("the card has had %v, silent: %v", sound.Duration(), sound.Silent())
		}
		return nil
	})
	heard := sound.Tone(hertz)
	t.Logf("%s: heard %v of 1.5 s", file, heard)
	if heard < 1300*time.Millisecond || heard > 1600*time.Millisecond {
		t.Errorf("%s was not played whole; the status is %s", file, vm.Call(t, "GET", "/api/playout", ""))
	}
}

func TestImageDrivesAPinASerialPortAndASpeaker(t *testing.T) {
	t.Parallel()
	monitor := filepath.Join(t.TempDir(), "m")
	vm := pivm.Start(t, pivm.Options{
		Serial: true, Audio: true, Devices: []string{"-monitor", "unix:" + monitor + ",server,nowait"},
		Settings: "[playout]\npins = [\"GPIO17\", \"GPIO27\"]\npins_rest_high = [\"GPIO27\"]\nserial = \"usb:0403:6001\"\nserial_safe = \"safe\"\n",
	})
	pinsAre := func(want17 bool) {
		vm.Eventually(t, fmt.Sprint("GPIO17 is high, and GPIO27 low: ", want17), func() error {
			for pin, want := range map[int]bool{17: want17, 27: !want17} {
				if high, err := pinLevel(monitor, pin); err != nil || high != want {
					return fmt.Errorf("GPIO%d high: %v, %w", pin, high, err)
				}
			}
			return nil
		})
	}
	serialIs := func(want string) {
		vm.Eventually(t, "the serial port has "+want, func() error {
			if got, err := os.ReadFile(vm.SerialFile); err != nil || string(got) != want {
				return fmt.Errorf("it has %q, %w", got, err)
			}
			return nil
		})
	}
	vm.Eventually(t, "the serial port is open", func() error {
		if status := vm.Call(t, "GET", "/api/playout", ""); !strings.Contains(status, "/dev/ttyUSB0 at 9600 baud") {
			return fmt.Errorf("the status is %s", status)
		}
		return nil
	})
	pinsAre(false)
	vm.Call(t, "PUT", "/api/playout/files/test.json", scriptOf(
		event(0, "INLINE;example.com/gpio", "GPIO17 high; GPIO27 low"), serial(0, "hello from a script"),
		event(3600, "text/plain", "the end")))
	vm.Call(t, "POST", "/api/playout/rehearsal", `{"script": "test.json"}`)
	pinsAre(true)
	serialIs("hello from a script\n")
	vm.Call(t, "DELETE", "/api/playout/rehearsal", "")
	pinsAre(false)
	serialIs("hello from a script\nsafe\n")

	ear := vm.Ear()
	playTone(t, vm, ear, "a.wav", "audio/wav", 500)
	playTone(t, vm, ear, "b.mp3", "audio/mpeg", 1000)
	playTone(t, vm, ear, "c.aac", "audio/aac", 1500)
}

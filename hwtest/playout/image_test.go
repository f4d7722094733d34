//go:build hwtest && linux

package playout

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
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

// toneSeconds measures how much of a 16-bit stereo WAV file is a given tone,
// in stretches of 20 ms.
func toneSeconds(wav []byte, hertz float64) (total float64) {
	if len(wav) < 44 {
		return 0
	}
	rate := int(binary.LittleEndian.Uint32(wav[24:]))
	frames := rate / 50
	for pcm := wav[44:]; len(pcm) >= 4*frames; pcm = pcm[4*frames:] {
		var energy float64
		var tone complex128
		for i := range frames {
			x := float64(int16(binary.LittleEndian.Uint16(pcm[4*i:])))
			energy += x * x
			tone += cmplx.Rect(x, 2*math.Pi*hertz*float64(i)/float64(rate))
		}
		if power := 2 * math.Pow(cmplx.Abs(tone), 2) / float64(frames); energy > 1e4*float64(frames) && power > 0.8*energy {
			total += 0.02
		}
	}
	return total
}

func TestImageDrivesAPinASerialPortAndASpeaker(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	monitor := filepath.Join(dir, "m")
	tones := []struct {
		file, kind string
		hertz      float64
	}{{"a.wav", "audio/wav", 500}, {"b.mp3", "audio/mpeg", 1000}, {"c.aac", "audio/aac", 1500}}
	events := []string{
		event(0, "INLINE;example.com/gpio", "GPIO17 high; GPIO27 low"), serial(0, "hello from a script"),
		event(3600, "text/plain", "the end"),
	}
	for i, tone := range tones {
		path := filepath.Join(dir, tone.file)
		rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", fmt.Sprintf("sine=%g:r=44100:d=1.5", tone.hertz), path)
		sound, err := os.ReadFile(path)
		must(t, err)
		events = append(events, event(1+4*float64(i), "BASE64;"+tone.kind, base64.StdEncoding.EncodeToString(sound)))
	}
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
	vm.Call(t, "PUT", "/api/playout/files/test.json", scriptOf(events...))
	vm.Call(t, "POST", "/api/playout/rehearsal", `{"script": "test.json"}`)
	pinsAre(true)
	serialIs("hello from a script\n")
	for _, tone := range tones {
		vm.Eventually(t, "the tone of "+tone.file+" is heard", func() error {
			wav, err := os.ReadFile(vm.AudioFile)
			// An emulator on a busy machine drops much of the sound.
			if heard := toneSeconds(wav, tone.hertz); err != nil || heard < 0.2 {
				return fmt.Errorf("%.2f s of it, %w; the status is %s", heard, err, vm.Call(t, "GET", "/api/playout", ""))
			}
			return nil
		})
	}
	wav, err := os.ReadFile(vm.AudioFile)
	must(t, err)
	t.Logf("heard %.2f s of the first tone's 1.5 s", toneSeconds(wav, tones[0].hertz))
	vm.Call(t, "DELETE", "/api/playout/rehearsal", "")
	pinsAre(false)
	serialIs("hello from a script\nsafe\n")
}

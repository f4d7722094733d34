package pivm

import (
	"encoding/binary"
	"io"
	"math"
	"math/cmplx"
	"os"
	"slices"
	"testing"
	"time"
)

// Ear follows the sound that the guest sends to its USB sound card.
//
// It reads QEMU's capture of the USB packets, not QEMU's audio output. The
// emulated card holds 32 ms, which a timer drains; whenever the host keeps that
// timer waiting, the card drops what the guest sends. The capture loses nothing.
type Ear struct {
	// Playing says whether the guest had the card open, as of the last Listen.
	Playing bool

	path   string
	offset int64
}

// The capture is a pcap file of usbmon records. See "Raw binary format and API"
// in Linux's Documentation/usb/usbmon.rst.
const (
	fileHeader   = 24
	recordHeader = 16
	usbmonHeader = 64

	submission  = 'S'
	isochronous = 0
	control     = 2
	// setInterface is bmRequestType and bRequest (USB 2.0, 9.4.10). The card's
	// setting 0 is off.
	setInterface = "\x01\x0b"

	rate       = 48000
	frameBytes = 4
)

// Ear begins to listen from the start of this boot. It needs Options.Audio.
func (vm *VM) Ear() *Ear { return &Ear{path: vm.audioCapture, offset: fileHeader} }

// Sound is the left channel, at 48 kHz.
type Sound []int16

// Listen returns what has been sent since the last call.
func (e *Ear) Listen(t testing.TB) (sound Sound) {
	t.Helper()
	f, err := os.Open(e.path)
	must(t, err)
	defer f.Close()
	data, err := io.ReadAll(io.NewSectionReader(f, e.offset, math.MaxInt32))
	must(t, err)
	for len(data) >= recordHeader {
		end := recordHeader + int(binary.NativeEndian.Uint32(data[8:]))
		if end > len(data) {
			break // QEMU is still writing it
		}
		record := data[recordHeader:end]
		data, e.offset = data[end:], e.offset+int64(end)
		event, transfer, setup := record[8], record[9], record[40:48]
		switch {
		case event == submission && transfer == isochronous:
			for frame := range slices.Chunk(record[usbmonHeader:], frameBytes) {
				sound = append(sound, int16(binary.LittleEndian.Uint16(frame)))
			}
		case event == submission && transfer == control && string(setup[:2]) == setInterface:
			e.Playing = setup[2] != 0
		}
	}
	return sound
}

// Duration is the length of the sound.
func (s Sound) Duration() time.Duration { return time.Duration(len(s)) * time.Second / rate }

// Silent reports whether every sample is zero.
func (s Sound) Silent() bool { return !slices.ContainsFunc(s, func(x int16) bool { return x != 0 }) }

// Tone measures how much of the sound is loud and nearly all of one pitch, in
// stretches of 20 ms. It passes over the silence that the mixer puts in while
// a starved decoder catches up.
func (s Sound) Tone(hertz float64) (total time.Duration) {
	var sounding Sound
	for millisecond := range slices.Chunk(s, rate/1000) {
		if !millisecond.Silent() {
			sounding = append(sounding, millisecond...)
		}
	}
	const frames = rate / 50
	for ; len(sounding) >= frames; sounding = sounding[frames:] {
		var energy float64
		var tone complex128
		for i, sample := range sounding[:frames] {
			x := float64(sample)
			energy += x * x
			tone += cmplx.Rect(x, 2*math.Pi*hertz*float64(i)/rate)
		}
		if power := 2 * math.Pow(cmplx.Abs(tone), 2) / frames; energy > 100*100*frames && power > 0.8*energy {
			total += sounding[:frames].Duration()
		}
	}
	return total
}

package alsa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stallTimeout is how long a device may take no sound before Write gives up.
const stallTimeout = 5 * time.Second

// Devices lists the playback devices, in order of card and device number.
func Devices() ([]Device, error) {
	paths, err := filepath.Glob("/dev/snd/pcmC*D*p")
	if err != nil {
		return nil, fmt.Errorf("list sound devices: %w", err)
	}
	var devices []Device
	for _, path := range paths {
		var d Device
		if _, err := fmt.Sscanf(filepath.Base(path), "pcmC%dD%d", &d.Card, &d.Index); err != nil {
			continue
		}
		d.describe()
		devices = append(devices, d)
	}
	slices.SortFunc(devices, func(a, b Device) int { return cmp.Or(a.Card-b.Card, a.Index-b.Index) })
	return devices, nil
}

// describe fills in the card's names. A card that will not tell stays
// nameless; opening it then reports why.
func (d *Device) describe() {
	fd, err := unix.Open(fmt.Sprintf("/dev/snd/controlC%d", d.Card), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer func() { _ = unix.Close(fd) }()
	var info cardInfo
	if ioctl(fd, ctlCardInfo, unsafe.Pointer(&info)) == nil {
		d.ID = unix.ByteSliceToString(info.id[:])
		d.Name = unix.ByteSliceToString(info.name[:])
		d.Driver = unix.ByteSliceToString(info.driver[:])
	}
}

// PCM is an open playback device. It is for one goroutine at a time.
type PCM struct {
	device  Device
	fd      int
	rate    int
	layout  layout
	scratch []byte
}

// Open opens a device for playback.
func Open(opts Options) (*PCM, error) {
	d, err := Find(opts.Device)
	if err != nil {
		return nil, err
	}
	// Without O_NONBLOCK, opening a busy device waits for ever.
	fd, err := unix.Open(fmt.Sprintf("/dev/snd/pcmC%dD%dp", d.Card, d.Index), unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("open sound device %s: %w; stop the program that holds it (PipeWire or PulseAudio on a desktop)", d, err)
	case errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("open sound device %s: %w; join the group \"audio\"", d, err)
	case err != nil:
		return nil, fmt.Errorf("open sound device %s: %w", d, err)
	}
	p := &PCM{device: d, fd: fd}
	if len(opts.Rates) == 0 {
		opts.Rates = []int{48000}
	}
	if err := p.configure(opts.Rates, cmp.Or(opts.Buffer, 100*time.Millisecond)); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("set up sound device %s: %w", d, err)
	}
	return p, nil
}

func (p *PCM) configure(rates []int, buffer time.Duration) error {
	hw := anyParams()
	hw.only(maskAccess, accessRWInterleaved)
	for _, rate := range rates {
		if hw.narrow(p.fd, func(t *hwParams) { t.between(intervalRate, rate, rate) }) {
			p.rate = rate
			break
		}
	}
	if p.rate == 0 {
		return fmt.Errorf("it plays at none of %v Hz; use another device", rates)
	}
	for _, f := range []struct{ format, bytes int }{{formatS16, 2}, {formatS32, 4}, {formatS24Packed, 3}} {
		if hw.narrow(p.fd, func(t *hwParams) { t.only(maskFormat, f.format) }) {
			p.layout.sampleBytes = f.bytes
			break
		}
	}
	if p.layout.sampleBytes == 0 {
		return errors.New("it takes no 16, 24 or 32-bit PCM (HDMI outputs often do not); use the headphone jack or a USB device")
	}
	// The rest are wishes. Of what remains the kernel picks the fewest
	// channels, the shortest period and the longest buffer.
	frames := int(buffer.Seconds() * float64(p.rate))
	hw.narrow(p.fd, func(t *hwParams) { t.between(intervalChannels, 2, math.MaxInt32) })
	hw.narrow(p.fd, func(t *hwParams) { t.between(intervalPeriodSize, frames/5, frames/2) })
	hw.narrow(p.fd, func(t *hwParams) { t.between(intervalBufferSize, frames/2, frames) })
	hw.rmask = math.MaxUint32
	if err := ioctl(p.fd, pcmHWParams, unsafe.Pointer(&hw)); err != nil {
		return fmt.Errorf("hardware parameters: %w", err)
	}
	p.layout.channels = int(hw.intervals[intervalChannels].min)
	period, size := uint(hw.intervals[intervalPeriodSize].min), uint(hw.intervals[intervalBufferSize].min)
	sw := swParams{periodStep: 1, availMin: period, startThreshold: size / 2, stopThreshold: size}
	if err := ioctl(p.fd, pcmSWParams, unsafe.Pointer(&sw)); err != nil {
		return fmt.Errorf("software parameters: %w", err)
	}
	if err := ioctl(p.fd, pcmPrepare, nil); err != nil {
		return fmt.Errorf("prepare: %w", err)
	}
	return nil
}

// Device is the device that was opened.
func (p *PCM) Device() Device { return p.device }

// Rate is the sample rate that the device agreed to.
func (p *PCM) Rate() int { return p.rate }

// Write plays whole frames of 16-bit little-endian stereo, blocking while the
// device's buffer is full. Sound starts once the buffer is half full, and
// starts again in the same way after an underrun.
func (p *PCM) Write(stereo []byte) (int, error) {
	if len(stereo)%4 != 0 {
		return 0, fmt.Errorf("write to sound device %s: %d bytes are not whole frames", p.device, len(stereo))
	}
	p.scratch = p.layout.convert(p.scratch[:0], stereo)
	deadline := time.Now().Add(stallTimeout)
	for rest := p.scratch; len(rest) > 0; {
		n, err := unix.Write(p.fd, rest)
		switch {
		case err == nil && n > 0:
			rest, deadline = rest[n:], time.Now().Add(stallTimeout)
		case time.Now().After(deadline):
			err = fmt.Errorf("it took no sound for %v", stallTimeout)
		case errors.Is(err, unix.EPIPE), errors.Is(err, unix.ESTRPIPE): // underrun, or woken from suspend
			err = ioctl(p.fd, pcmPrepare, nil)
		case err == nil, errors.Is(err, unix.EAGAIN):
			_, err = unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLOUT}}, 100)
		}
		if err != nil && !errors.Is(err, unix.EINTR) {
			written := (len(p.scratch) - len(rest)) / p.layout.frameBytes() * 4
			return written, fmt.Errorf("write to sound device %s: %w", p.device, err)
		}
	}
	return len(stereo), nil
}

// Delay is how long from now the next frame written will be heard.
func (p *PCM) Delay() time.Duration {
	var frames int
	if ioctl(p.fd, pcmDelay, unsafe.Pointer(&frames)) != nil {
		return 0 // after an underrun nothing is queued
	}
	return time.Duration(max(frames, 0)) * time.Second / time.Duration(p.rate)
}

// Close releases the device and drops what it has not yet played.
func (p *PCM) Close() error {
	fd := p.fd
	if fd < 0 {
		return nil
	}
	p.fd = -1
	if err := unix.Close(fd); err != nil {
		return fmt.Errorf("close sound device %s: %w", p.device, err)
	}
	return nil
}

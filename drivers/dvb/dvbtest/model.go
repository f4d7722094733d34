package dvbtest

import (
	"slices"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
)

// Model describes a terrestrial tuner as its kernel driver presents it. The real
// driver of package dvb runs on top. The ready-made ones are drawn from the
// kernel's source, and not from measurements of hardware.
type Model struct {
	Name string
	// Frontends has the systems of each. They share the hardware: one that is
	// closed while a PID is passed keeps the others busy.
	Frontends [][]dvb.System
	// LockT and LockT2 run from the tune to the first flag of any kind.
	LockT, LockT2 time.Duration
	// Stall is how long after a tune a status read is kept waiting.
	Stall time.Duration

	// Batch is how many packets are handed over at once, and Flush, if not
	// zero, the wait after which fewer are.
	Batch int
	Flush time.Duration
	// Poll is the least time between looks at a buffer that held no batch.
	Poll time.Duration
	// Bus is the bits a second from the tuner to the kernel, or zero for no
	// limit. What outgrows the tuner's buffer of 2,047 packets is lost unreported.
	Bus int

	// Filters is how many PIDs can be asked for.
	Filters int
	// NoWhole accepts [dvb.AllPIDs], and then passes nothing.
	NoWhole bool
}

// TVHAT is the Raspberry Pi TV HAT (cxd2880-spi.c and cxd2880_top.c), on SPI at
// 50 MHz. Its locks take the driver's sleep of 1 s and then the longest waits
// that Sony gives for the demodulator.
func TVHAT() Model {
	return Model{
		Name: "Sony CXD2880", Frontends: [][]dvb.System{{dvb.DVBT, dvb.DVBT2}},
		Stall: time.Second, LockT: 2 * time.Second, LockT2: 4500 * time.Millisecond,
		Batch: 300, Flush: 500 * time.Millisecond, Poll: 10 * time.Millisecond, Bus: 50e6, Filters: 32,
	}
}

// USBStick is a dvb-usb-v2 stick with a second demodulator for DVB-T2. It hands
// over only full transfers, however long they take to fill.
func USBStick() Model {
	return Model{
		Name: "USB stick", Frontends: [][]dvb.System{{dvb.DVBT}, {dvb.DVBT2, dvb.DVBC}},
		LockT: time.Second, LockT2: 2500 * time.Millisecond, Batch: 174, Filters: 255,
	}
}

// PlugModel adds an adapter that behaves as m says, in place of any with that index.
func (h *Host) PlugModel(index int, m Model) {
	systems := slices.Compact(slices.Sorted(slices.Values(slices.Concat(m.Frontends...))))
	h.plug(&slot{adapter: dvb.Adapter{Index: index, Name: m.Name, Systems: systems}, model: &m})
}

// FailStatus makes the next status reads of a [Model] fail, as the TV HAT's do
// with EAGAIN and USB sticks' with EREMOTEIO.
func (h *Host) FailStatus(index, reads int, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.slots[index]; s != nil {
		s.failures, s.failure = reads, err
	}
}

// PIDs lists what a [Model] is being asked for.
func (h *Host) PIDs(index int) []uint16 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.slots[index]; s != nil && s.kernel != nil {
		return slices.Sorted(slices.Values(s.kernel.pids))
	}
	return nil
}

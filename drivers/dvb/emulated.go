package dvb

import (
	"context"
	"errors"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb/internal/calls"
)

// Emulate runs this package's driver on a model of the kernel, which has a
// frontend for each list of systems. Only package dvbtest can supply one.
func Emulate(index int, name string, frontends [][]System, kernel calls.Kernel) (Tuner, error) {
	var infos []frontendInfo
	for i, systems := range frontends {
		infos = append(infos, frontendInfo{index: i, name: name, systems: systems})
	}
	open := func(i int) (frontend, error) { return &emulatedFrontend{kernel: kernel}, kernel.OpenFrontend(i) }
	d, err := newDevice(index, infos, open, emulatedDemux{kernel})
	if err != nil {
		return nil, err
	}
	return d, nil
}

type emulatedFrontend struct {
	kernel calls.Kernel
	state  calls.State
}

func (f *emulatedFrontend) set(list []property) error {
	var t calls.Tuning
	for _, p := range list {
		switch p.command {
		case dtvDeliverySystem:
			for name, code := range systemCodes() {
				if code == p.value {
					t.System = name
				}
			}
		case dtvFrequency:
			t.Frequency = int64(p.value)
		case dtvStreamID:
			if t.HasPLP = p.value != noStreamIDFilter; t.HasPLP {
				t.PLP = uint8(p.value)
			}
		case dtvTune:
			return f.kernel.Tune(t)
		}
	}
	return nil
}

func (f *emulatedFrontend) flags() (flags uint32, err error) {
	if f.state, err = f.kernel.State(); f.state.Signal {
		flags |= hasSignal | hasCarrier
	}
	if f.state.Locked {
		flags |= hasViterbi | hasSync | hasLock
	}
	return flags, err
}

func (f *emulatedFrontend) statistics() (statistics, error) {
	if f.state.SNR == 0 {
		return statistics{}, nil
	}
	return statistics{1: {scaleDecibel, uint64(int64(f.state.SNR * 1000))}}, nil
}

func (*emulatedFrontend) measure(measurement) (uint32, error) { return 0, errors.ErrUnsupported }
func (*emulatedFrontend) setVoltage(bool) error               { return ErrUnsupported }
func (*emulatedFrontend) setTone(bool) error                  { return ErrUnsupported }
func (*emulatedFrontend) sendDiSEqC([]byte) error             { return ErrUnsupported }
func (*emulatedFrontend) sendBurst(bool) error                { return ErrUnsupported }

func (f *emulatedFrontend) Close() error {
	f.kernel.CloseFrontend()
	return nil
}

type emulatedDemux struct{ calls.Kernel }

func (d emulatedDemux) start(pid uint16) error  { return errors.Join(d.Stop(), d.AddPID(pid)) }
func (d emulatedDemux) add(pid uint16) error    { return d.AddPID(pid) }
func (d emulatedDemux) remove(pid uint16) error { return d.RemovePID(pid) }
func (d emulatedDemux) stop() error             { return d.Stop() }

func (d emulatedDemux) read(ctx context.Context, p []byte, wait time.Duration) (int, error) {
	return d.Read(ctx, p, wait)
}

package dvb

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// fakeFrontend is hardware that vidtv cannot imitate: it logs what the LNB is
// told, and has only the statistics of version 3 unless given others.
type fakeFrontend struct {
	log   *[]string
	name  string
	state uint32
	v5    statistics
}

func (f *fakeFrontend) note(format string, value any) error {
	*f.log = append(*f.log, fmt.Sprintf(format, value))
	return nil
}

func (f *fakeFrontend) set(list []property) error {
	if i := slices.IndexFunc(list, func(p property) bool { return p.command == dtvFrequency }); i >= 0 {
		return f.note("tune %d", list[i].value)
	}
	return nil
}
func (f *fakeFrontend) flags() (uint32, error)          { return f.state, nil }
func (f *fakeFrontend) statistics() (statistics, error) { return f.v5, nil }
func (f *fakeFrontend) setVoltage(high bool) error      { return f.note("18V %v", high) }
func (f *fakeFrontend) setTone(on bool) error           { return f.note("tone %v", on) }
func (f *fakeFrontend) sendDiSEqC(m []byte) error       { return f.note("% X", m) }
func (f *fakeFrontend) sendBurst(b bool) error          { return f.note("burst B %v", b) }
func (f *fakeFrontend) Close() error                    { return f.note("close %s", f.name) }
func (f *fakeFrontend) measure(what measurement) (uint32, error) {
	if what == measureBitErrors {
		return 0, syscall.EOPNOTSUPP
	}
	return []uint32{measureStrength: 0xFFFF, measureSNR: 0x3333, measureBlockErrors: 7}[what], nil
}

// fakeDemux is a hardware filter of limited size.
type fakeDemux struct {
	limit   int
	refuses bool // AllPIDs
	ignores bool // AllPIDs
	pids    []uint16
}

func (d *fakeDemux) start(pid uint16) error {
	d.pids = nil
	return d.add(pid)
}

func (d *fakeDemux) add(pid uint16) error {
	if len(d.pids) == d.limit || (pid == AllPIDs && d.refuses) {
		return syscall.EINVAL
	}
	d.pids = append(d.pids, pid)
	return nil
}

func (d *fakeDemux) remove(pid uint16) error {
	d.pids = slices.DeleteFunc(d.pids, func(p uint16) bool { return p == pid })
	return nil
}

func (d *fakeDemux) stop() error {
	d.pids = nil
	return nil
}

func (d *fakeDemux) read(_ context.Context, _ []byte, wait time.Duration) (int, error) {
	if len(d.pids) == 0 || (d.ignores && d.pids[0] == AllPIDs) {
		time.Sleep(wait)
		return 0, os.ErrDeadlineExceeded
	}
	return packetSize, nil
}

func (d *fakeDemux) Close() error { return nil }

// twoFrontends is an adapter with one frontend for satellite and one for DVB-T.
func twoFrontends(t *testing.T, dmx *fakeDemux) (*device, *[]string) {
	t.Helper()
	log := new([]string)
	infos := []frontendInfo{{index: 0, systems: []System{DVBS, DVBS2}}, {index: 1, systems: []System{DVBT}}}
	d, err := newDevice(0, infos, func(index int) (frontend, error) {
		return &fakeFrontend{log: log, name: fmt.Sprint(index), state: hasLock}, nil
	}, dmx)
	if err != nil {
		t.Fatal(err)
	}
	return d, log
}

func TestWhatTheLNBIsTold(t *testing.T) {
	for query, want := range map[string]string{
		"freq=11494M&pol=h":             "tone false, 18V true, tone false, tune 1744000",
		"freq=11700M&pol=v":             "tone false, 18V false, tone true, tune 1100000",
		"freq=12188M&pol=h&diseqc=1":    "tone false, 18V true, E0 10 38 F3, burst B false, tone true, tune 1588000",
		"freq=10714.25M&pol=v&diseqc=4": "tone false, 18V false, E0 10 38 FC, burst B true, tone false, tune 964250",
		"freq=3840M&pol=l":              "tone false, 18V true, tone false, tune 1310000",
		"freq=12224M&pol=r&lnb=11250M":  "tone false, 18V false, tone false, tune 974000",
		"freq=474M&system=dvbt":         "close 0, tune 474000000",
	} {
		synctest.Test(t, func(t *testing.T) {
			d, log := twoFrontends(t, &fakeDemux{limit: 1})
			_, tuning, err := ParseURL("dvb://0?sr=22M&" + query)
			if err == nil {
				_, _, err = Lock(t.Context(), d, tuning)
			}
			if got := strings.Join(*log, ", "); err != nil || got != want {
				t.Errorf("%s: got %q, %v; want %q", query, got, err, want)
			}
		})
	}
	d, _ := twoFrontends(t, &fakeDemux{})
	kaBand := Tuning{System: DVBS2, Frequency: 19_700e6, Polarisation: Left, SymbolRate: 22e6}
	if err := d.Tune(t.Context(), kaBand); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), "lnb=") {
		t.Error(err)
	}
}

func TestStatistics(t *testing.T) {
	minus40dBm := int64(-40_000)
	for _, c := range []struct {
		flags uint32
		v5    statistics
		want  Status
	}{
		{hasLock, statistics{}, Status{
			Signal: true, Locked: true, Strength: Level{100, Percent}, SNR: Level{20, Percent}, Blocks: Counter{Valid: true, Errors: 7},
		}},
		{hasCarrier, statistics{}, Status{Signal: true, Strength: Level{100, Percent}}},
		{hasLock, statistics{0: {scaleDecibel, uint64(minus40dBm)}, 4: {scaleCounter, 3}, 5: {scaleCounter, 3000}}, Status{
			Signal: true, Locked: true, Strength: Level{-40, Decibel}, PostBits: Counter{true, 3, 3000},
		}},
	} {
		if got := readStatistics(&fakeFrontend{v5: c.v5}, c.flags); got != c.want {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
	}
	now := Counter{true, 30, 2000}
	for earlier, want := range map[Counter]float64{{}: 0.015, {true, 10, 1000}: 0.02, {true, 99, 9999}: 0.015, now: 0} {
		if got, ok := now.Ratio(earlier); got != want || ok != (want != 0) {
			t.Errorf("since %+v: got %v, %v", earlier, got, ok)
		}
	}
}

func TestFilterFallbacks(t *testing.T) {
	for name, c := range map[string]struct {
		hardware  fakeDemux
		ask, want []uint16
	}{
		"whole":                  {fakeDemux{limit: 8}, []uint16{AllPIDs, 0x12}, []uint16{AllPIDs}},
		"whole is refused":       {fakeDemux{limit: 8, refuses: true}, []uint16{AllPIDs, 0x12, 0}, []uint16{0, 0x12}},
		"whole passes nothing":   {fakeDemux{limit: 8, ignores: true}, []uint16{AllPIDs, 0x12, 0}, []uint16{0, 0x12}},
		"no fallback was given":  {fakeDemux{limit: 8, refuses: true}, []uint16{AllPIDs}, []uint16{0, 0x10, 0x11, 0x12, 0x14}},
		"the set is too large":   {fakeDemux{limit: 2}, []uint16{1, 2, 3}, []uint16{AllPIDs}},
		"repeats take one place": {fakeDemux{limit: 2}, []uint16{2, 1, 2}, []uint16{1, 2}},
	} {
		synctest.Test(t, func(t *testing.T) {
			d, _ := twoFrontends(t, &c.hardware)
			_, err := d.SetPIDs(c.ask...)
			err = errors.Join(err, d.Tune(t.Context(), Tuning{System: DVBT, Frequency: 474e6}))
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			n, readErr := d.Read(ctx, make([]byte, 200))
			if err != nil || readErr != nil || n != packetSize || !slices.Equal(c.hardware.pids, c.want) {
				t.Errorf("%s: passes %#x; %v, %v", name, c.hardware.pids, err, readErr)
			}
		})
	}
	d, _ := twoFrontends(t, &fakeDemux{limit: 2, refuses: true})
	for _, pids := range [][]uint16{{1, 2, 3}, {0x2001}} {
		if _, err := d.SetPIDs(pids...); err == nil {
			t.Errorf("%#x was accepted", pids)
		}
	}
}

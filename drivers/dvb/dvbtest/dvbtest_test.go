package dvbtest_test

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
)

func packet(pid byte) []byte { return append([]byte{0x47, 0, pid}, make([]byte, 185)...) }

func open(t *testing.T, host *dvbtest.Host) dvb.Tuner {
	t.Helper()
	host.Plug(0)
	tuner, err := host.Open(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = tuner.Close() })
	return tuner
}

func TestLockTellsTheCasesApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var host dvbtest.Host
		host.Transmit(474_166_000, dvbtest.Transmitter{System: dvb.DVBT, Stream: dvbtest.Loop(packet(1))})
		host.Transmit(482e6, dvbtest.Transmitter{})
		tuner := open(t, &host)
		for _, c := range []struct {
			tuning dvb.Tuning
			want   error
			took   time.Duration
		}{
			{dvb.Tuning{Frequency: 474e6}, nil, 7 * time.Second},
			{dvb.Tuning{Frequency: 474e6, System: dvb.DVBT}, nil, 0},
			{dvb.Tuning{Frequency: 482e6, System: dvb.DVBT}, dvb.ErrNoLock, 7 * time.Second},
			{dvb.Tuning{Frequency: 490e6}, dvb.ErrNoSignal, 8 * time.Second},
			{dvb.Tuning{Frequency: 394e6, SymbolRate: 6900e3}, dvb.ErrUnsupported, 0},
		} {
			start := time.Now()
			got, status, err := dvb.Lock(t.Context(), tuner, c.tuning)
			if !errors.Is(err, c.want) || status.Locked != (err == nil) || time.Since(start) != c.took || (err == nil && got.System != dvb.DVBT) {
				t.Errorf("%v: got %v, %+v, %v after %v", c.tuning, got, status, err, time.Since(start))
			}
		}
	})
}

func TestPlaybackFiltersPacesAndOverflows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var host dvbtest.Host
		stream := bytes.Repeat(append(packet(1), packet(2)...), 32)
		host.Transmit(474e6, dvbtest.Transmitter{Stream: dvbtest.Loop(stream), Bitrate: len(stream) * 80})
		tuner := open(t, &host)
		if _, _, err := dvb.Lock(t.Context(), tuner, dvb.Tuning{Frequency: 474e6}); err != nil {
			t.Fatal(err)
		}
		if whole, err := tuner.SetPIDs(2); whole || err != nil {
			t.Fatal(whole, err)
		}
		start, p := time.Now(), make([]byte, 1<<16)
		n, err := tuner.Read(t.Context(), p)
		if err != nil || !bytes.Equal(p[:n], bytes.Repeat(packet(2), 32)) || time.Since(start) != 100*time.Millisecond {
			t.Fatalf("%d bytes after %v, %v", n, time.Since(start), err)
		}
		time.Sleep(3 * time.Second)
		for _, want := range []error{nil, dvb.ErrOverflow, nil} {
			if _, err := tuner.Read(t.Context(), p); !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
		}
		host.Overflow(0)
		if _, err := tuner.Read(t.Context(), p); !errors.Is(err, dvb.ErrOverflow) {
			t.Fatal(err)
		}
		host.Silence(474e6)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := tuner.Read(ctx, p); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
	})
}

func TestUnplugAndReplug(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var host dvbtest.Host
		tuner := open(t, &host)
		if _, err := host.Open(0); !errors.Is(err, dvb.ErrBusy) {
			t.Fatal(err)
		}
		time.AfterFunc(time.Second, func() { host.Unplug(0) })
		if _, err := tuner.Read(t.Context(), make([]byte, 188)); !errors.Is(err, dvb.ErrGone) {
			t.Fatal(err)
		}
		if adapters, _ := host.Adapters(); len(adapters) != 0 {
			t.Fatal(adapters)
		}
		open(t, &host)
		if _, err := tuner.Status(); !errors.Is(err, dvb.ErrGone) {
			t.Fatal(err)
		}
	})
}

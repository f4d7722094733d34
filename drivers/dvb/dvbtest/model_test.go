package dvbtest_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
)

// stamped sends a packet at each interval, with the time in it. One in 50 is of PID 2.
type stamped struct {
	every time.Duration
	sent  int
}

func (s *stamped) Read(p []byte) (int, error) {
	time.Sleep(s.every)
	pid := byte(1)
	if s.sent++; s.sent%50 == 0 {
		pid = 2
	}
	copy(p, packet(pid))
	binary.BigEndian.PutUint64(p[4:], uint64(time.Now().UnixNano()))
	return 188, nil
}

func onModel(t *testing.T, m dvbtest.Model, air dvbtest.Transmitter, test func(*testing.T, *dvbtest.Host, dvb.Tuner)) {
	synctest.Test(t, func(t *testing.T) {
		var host dvbtest.Host
		host.PlugModel(0, m)
		host.Transmit(474e6, air)
		tuner, err := host.Open(0)
		if err != nil {
			t.Fatal(err)
		}
		defer time.Sleep(time.Second) // for the stream to end
		defer tuner.Close()
		test(t, &host, tuner)
	})
}

func lock(t *testing.T, tuner dvb.Tuner) {
	t.Helper()
	if _, _, err := dvb.Lock(t.Context(), tuner, dvb.Tuning{Frequency: 474e6}); err != nil {
		t.Fatal(err)
	}
}

func TestEachPacketArrivedWithinItsBounds(t *testing.T) {
	air := dvbtest.Transmitter{Stream: func(context.Context) io.Reader { return &stamped{every: 500 * time.Microsecond} }}
	for name, c := range map[string]struct {
		model dvbtest.Model
		pid   uint16
		batch int
		width time.Duration
	}{
		"HAT, 3 Mbit/s":   {dvbtest.TVHAT(), dvb.AllPIDs, 300, 75 * time.Millisecond},
		"HAT, one PID":    {dvbtest.TVHAT(), 2, 20, 550 * time.Millisecond},
		"stick, 3 Mbit/s": {dvbtest.USBStick(), dvb.AllPIDs, 174, 50 * time.Millisecond},
	} {
		onModel(t, c.model, air, func(t *testing.T, _ *dvbtest.Host, tuner dvb.Tuner) {
			lock(t, tuner)
			whole, err := tuner.SetPIDs(c.pid)
			if err != nil {
				t.Fatal(err)
			}
			var batches dvb.Batches
			batches.Restart(time.Now(), whole)
			p := make([]byte, 1<<17)
			for range 20 {
				n, err := tuner.Read(t.Context(), p)
				if err != nil {
					t.Fatal(err)
				}
				batches.Read(time.Now(), n/188, false)
				for i := range n / 188 {
					sent := time.Unix(0, int64(binary.BigEndian.Uint64(p[188*i+4:])))
					a := batches.Arrival(n/188 - 1 - i)
					if sent.Before(a.Earliest) || sent.After(a.Latest) || a.At.Sub(sent).Abs() > 40*time.Millisecond {
						t.Fatalf("%s: packet %d, sent at %v: %+v", name, i, sent, a)
					}
				}
			}
			a := batches.Arrival(0)
			if mean, _, _ := batches.Sizes(); mean != c.batch || a.Latest.Sub(a.Earliest) > c.width {
				t.Errorf("%s: batches of %d, known to %v", name, mean, a.Latest.Sub(a.Earliest))
			}
		})
	}
}

func TestStatusReadsMayFailInPassing(t *testing.T) {
	air := dvbtest.Transmitter{Stream: dvbtest.Loop(bytes.Repeat(packet(1), 64)), Bitrate: 1e6}
	onModel(t, dvbtest.TVHAT(), air, func(t *testing.T, host *dvbtest.Host, tuner dvb.Tuner) {
		host.FailStatus(0, 3, syscall.EAGAIN)
		lock(t, tuner)
		host.FailStatus(0, 3, syscall.EAGAIN)
		if _, err := tuner.Read(t.Context(), make([]byte, 188)); err != nil {
			t.Error(err)
		}
		host.FailStatus(0, 1000, syscall.EIO)
		if _, _, err := dvb.Lock(t.Context(), tuner, dvb.Tuning{Frequency: 474e6}); !errors.Is(err, syscall.EIO) {
			t.Errorf("a lasting fault gave %v", err)
		}
	})
}

func TestSharedFrontendsTakeTurns(t *testing.T) {
	air := dvbtest.Transmitter{System: dvb.DVBT, Stream: dvbtest.Loop(packet(1)), Bitrate: 1e6}
	onModel(t, dvbtest.USBStick(), air, func(t *testing.T, _ *dvbtest.Host, tuner dvb.Tuner) {
		for range 2 {
			lock(t, tuner)
			if _, err := tuner.Read(t.Context(), make([]byte, 188)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

package tuner

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// dongle publishes a second of sound each second, on any FM frequency.
type dongle struct {
	t      *testing.T
	busy   atomic.Bool
	panics atomic.Int32
}

func (d *dongle) Info() station.Info {
	return station.Info{ID: "d", Name: "the dongle", Format: media.PCM}
}
func (d *dongle) Carries(t station.Tuning) bool { return t.Band == station.WFM }

func (d *dongle) use() (done func()) {
	if d.busy.Swap(true) {
		d.t.Error("two users have the device at once")
	}
	return func() {
		time.Sleep(100 * time.Millisecond) // letting go takes a while
		d.busy.Store(false)
	}
}

func (d *dongle) Receive(ctx context.Context, t station.Tuning, sink *Sink) error {
	defer d.use()()
	if d.panics.Add(-1) >= 0 {
		panic("a fault")
	}
	sink.Services([]programme.Service{{Name: t.String(), Kind: programme.Radio}})
	for second := make([]byte, media.SampleRate*media.FrameSize); ; {
		select {
		case <-ctx.Done():
			return nil
		case at := <-time.After(time.Second):
			sink.Signal(station.Signal{State: station.Locked})
			sink.Publish(media.Chunk{Data: second, At: at})
		}
	}
}

func withDongle(t *testing.T, test func(t *testing.T, p *Pool, r *Receiver, d *dongle)) {
	synctest.Test(t, func(t *testing.T) {
		p, d := NewPool(Options{}), &dongle{t: t}
		r := p.Add(d)
		defer r.Remove()
		test(t, p, r, d)
	})
}

func open(t *testing.T, p *Pool, frequency int64, priority station.Priority) *station.Stream {
	t.Helper()
	s, err := p.Catalogue.Open(t.Context(), station.Request{Band: station.WFM, Frequency: frequency, Priority: priority, Holder: "someone"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestAStalledListenerLosesOnlyItsOwnData(t *testing.T) {
	withDongle(t, func(t *testing.T, p *Pool, r *Receiver, _ *dongle) {
		stalled, keen := open(t, p, 94e6, station.Listener), open(t, p, 94e6, station.Listener)
		for began, n := time.Now(), 1; n <= 60; n++ {
			if c, err := keen.Next(t.Context()); err != nil || c.Gap || c.At.Sub(began) != time.Duration(n)*time.Second {
				t.Fatalf("second %d: gap %t at %s, %v", n, c.Gap, c.At.Sub(began), err)
			}
		}
		synctest.Wait()
		const second = media.SampleRate * media.FrameSize
		kept := int64(0)
		for c, _ := stalled.Next(t.Context()); !c.Gap; c, _ = stalled.Next(t.Context()) {
			kept++
		}
		if dropped := r.Status().DroppedBytes; kept != audioQueue/second || dropped != (60-kept)*second {
			t.Errorf("kept %d seconds, and counted %d bytes as lost", kept, dropped)
		}
	})
}

func TestPriorities(t *testing.T) {
	withDongle(t, func(t *testing.T, p *Pool, r *Receiver, d *dongle) {
		r.SetHome(station.Tuning{Band: station.WFM, Frequency: 88e6}, station.Background)
		listener := open(t, p, 94e6, station.Listener)
		if _, err := p.Catalogue.Open(t.Context(), station.Request{Band: station.WFM, Frequency: 95e6, Priority: station.Listener}); !errors.Is(err, station.ErrBusy) {
			t.Errorf("between equals: %v", err)
		}
		if _, err := p.Catalogue.Open(t.Context(), station.Request{Band: station.AM, Frequency: 198e3, Priority: station.Job}); !errors.Is(err, station.ErrNoReceiver) {
			t.Errorf("another band: %v", err)
		}
		scanned := make(chan error)
		go func() {
			scanned <- r.Borrow(t.Context(), station.Operator, "a scan", func(ctx context.Context) error {
				defer d.use()()
				<-ctx.Done()
				return nil
			})
		}()
		if _, err := listener.Next(t.Context()); !errors.Is(err, station.ErrPreempted) || !strings.Contains(err.Error(), "a scan") {
			t.Errorf("the listener got %v", err)
		}
		time.Sleep(time.Second)
		job := open(t, p, 99e6, station.Job)
		if _, err := job.Next(t.Context()); err != nil || !errors.Is(<-scanned, station.ErrPreempted) {
			t.Errorf("the job got %v, or the scan went on", err)
		}
		job.Close()
		if s := r.Status(); !s.Home || s.Tuning.Frequency != 88e6 {
			t.Errorf("afterwards: %+v", s)
		}
		if _, err := p.Catalogue.Open(t.Context(), station.Request{Station: "Radio Nowhere"}); !errors.Is(err, station.ErrUnknownStation) {
			t.Errorf("an unknown name: %v", err)
		}
	})
}

func TestAPanickingDeviceIsStartedAgain(t *testing.T) {
	withDongle(t, func(t *testing.T, p *Pool, r *Receiver, d *dongle) {
		d.panics.Store(3)
		s := open(t, p, 94e6, station.Job)
		time.Sleep(time.Second)
		if status := r.Status(); status.Condition != station.Failed || !strings.Contains(status.Error, "a fault") {
			t.Errorf("%+v", status)
		}
		if _, err := s.Next(t.Context()); err != nil || r.Status().Error != "" {
			t.Errorf("%v with %+v", err, r.Status())
		}
	})
}

func TestAPassiveTapHoldsNothing(t *testing.T) {
	withDongle(t, func(t *testing.T, p *Pool, r *Receiver, _ *dongle) {
		if _, err := p.Catalogue.Open(t.Context(), station.Request{Band: station.WFM, Frequency: 94e6, Priority: station.Passive}); !errors.Is(err, station.ErrNotReceived) {
			t.Errorf("on an idle receiver: %v", err)
		}
		listener, tap := open(t, p, 94e6, station.Listener), open(t, p, 94e6, station.Passive)
		if _, err := tap.Next(t.Context()); err != nil || len(r.Status().Holders) != 1 {
			t.Errorf("%v with %+v", err, r.Status())
		}
		listener.Close()
		if _, err := tap.Next(t.Context()); !errors.Is(err, station.ErrNotReceived) || r.Status().Tuning != nil {
			t.Errorf("alone: %v with %+v", err, r.Status())
		}
	})
}

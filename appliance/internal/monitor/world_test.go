package monitor_test

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// The radio of these tests sends ADTS frames that hold no sound, but say when
// and where they were on the air.
const (
	frameTime = 128 * time.Millisecond
	frameSize = 19
)

func frame(at time.Time, hz int64) []byte {
	b := binary.BigEndian.AppendUint64([]byte{0xff, 0xf1, 0x6c, 0x40, frameSize >> 3, frameSize&7<<5 | 0x1f, 0xfc}, uint64(at.UnixMilli()))
	return binary.BigEndian.AppendUint32(b, uint32(hz))
}

func readFrame(b []byte) (at time.Time, hz int64) {
	return time.UnixMilli(int64(binary.BigEndian.Uint64(b[7:]))), int64(binary.BigEndian.Uint32(b[15:]))
}

// radio is a receiver that takes a while to tune.
type radio struct{ id string }

func (r radio) Info() station.Info          { return station.Info{ID: r.id, Name: r.id, Format: media.ADTS} }
func (radio) Carries(t station.Tuning) bool { return t.Band.Analogue() }

func (radio) Receive(ctx context.Context, t station.Tuning, sink *tuner.Sink) error {
	for wait := 1500 * time.Millisecond; ; wait = frameTime {
		select {
		case <-ctx.Done():
			return nil
		case now := <-time.After(wait):
			sink.Publish(media.Chunk{Data: frame(now, t.Frequency), At: now})
		}
	}
}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// box is a site that can be stopped and started again on the same card.
type box struct {
	*monitor.Site
	t         *testing.T
	options   monitor.Options
	config    monitor.Config
	full      atomic.Bool
	clockless atomic.Bool
	stop      func()
}

func newBox(t *testing.T, name, password string, link http.RoundTripper, receivers ...string) *box {
	b := &box{t: t}
	pool := tuner.NewPool(tuner.Options{})
	for _, id := range receivers {
		t.Cleanup(pool.Add(radio{id}).Remove)
	}
	b.config = monitor.Config{Hub: "http://hub.test/", Name: name, Password: password, Interval: 5 * time.Minute}
	b.options = monitor.Options{Transport: link, Dir: t.TempDir(), Catalogue: pool.Catalogue, Log: slog.New(slog.DiscardHandler),
		Now:  func() (time.Time, bool) { return time.Now(), !b.clockless.Load() },
		Free: func(string) (int64, error) { return freeUnless(&b.full), nil }}
	return b
}

func freeUnless(full *atomic.Bool) int64 {
	if full.Load() {
		return 0
	}
	return 1 << 40
}

func (b *box) start() {
	site, err := monitor.New(b.options, b.config)
	must(b.t, err)
	b.Site, b.stop = site, background(b.t, site.Run)
}

// background runs f until stop is called or the test ends.
func background(t *testing.T, f func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(ctx)
	}()
	stop = func() {
		cancel()
		<-done
	}
	t.Cleanup(stop)
	return stop
}

func (b *box) job(number int64) monitor.JobStatus {
	for _, j := range b.Status().Jobs {
		if j.Number == number {
			return j
		}
	}
	return monitor.JobStatus{}
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

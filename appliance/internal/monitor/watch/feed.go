package watch

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

const (
	// Asking for a tuner costs nothing. A server is asked ever more rarely.
	reopenAfter, longestReopen = time.Second, 30 * time.Second
	// redecodeAfter is how soon sound that could not be decoded is tried again.
	redecodeAfter = 2 * time.Second
)

// feedState is how far a feed has got.
type feedState struct {
	// stream is nil while the station is not open.
	stream *station.Stream
	// err is why it was last closed or refused. It stays until data comes, so
	// that each new try does not look like a recovery.
	err error
	// undecodable likewise stays until sound comes.
	undecodable error
	// began is when the feed started, or was last kept from its tuner. heard and
	// metered are when data and a reading last came since then, if they have.
	began, heard, metered time.Time
}

// feed holds one station open, and meters it.
type feed struct {
	catalogue *station.Catalogue
	request   station.Request
	local     bool // opening it asks nothing of a server
	log       *slog.Logger
	readings  chan<- meter.Reading

	mu    sync.Mutex
	state feedState
}

func (f *feed) current() feedState {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

func (f *feed) update(change func(*feedState)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.state)
}

func displaced(err error) bool {
	return errors.Is(err, station.ErrBusy) || errors.Is(err, station.ErrPreempted)
}

func (f *feed) run(ctx context.Context) {
	for failures := 1; ; failures++ {
		began := time.Now()
		err := supervise.Call(f.log, func() error { return f.listen(ctx) })
		if ctx.Err() != nil {
			return
		}
		f.update(func(s *feedState) {
			if s.stream, s.err = nil, err; displaced(err) {
				*s = feedState{err: err}
			}
		})
		if f.local || f.current().heard.Sub(began) > longestReopen {
			failures = 1
		}
		supervise.Sleep(ctx, supervise.BackOff(failures, reopenAfter, longestReopen), nil)
	}
}

// listen returns why the station could not be opened, or why it ended.
func (f *feed) listen(ctx context.Context) error {
	stream, err := f.catalogue.Open(ctx, f.request)
	if err != nil {
		return err
	}
	defer stream.Close()
	f.update(func(s *feedState) {
		if s.stream = stream; displaced(s.err) {
			s.err, s.began = nil, time.Now()
		}
	})
	data := &noted{Stream: stream, feed: f, opened: time.Now()}
	for {
		err := f.meter(ctx, sound.Decoded(data))
		if data.err != nil {
			return data.err
		}
		// The signal can still be watched, and the next programme may have other sound.
		f.update(func(s *feedState) { s.undecodable = err })
		for until := time.Now().Add(redecodeAfter); time.Now().Before(until); {
			if _, err := data.Next(ctx); err != nil {
				return err
			}
		}
	}
}

func (f *feed) meter(ctx context.Context, pcm media.Stream) error {
	var m meter.Meter
	emit := func(r meter.Reading) {
		f.update(func(s *feedState) { s.metered, s.err, s.undecodable = time.Now(), nil, nil })
		select {
		case f.readings <- r:
		case <-ctx.Done():
		}
	}
	for {
		c, err := pcm.Next(ctx)
		if err != nil {
			return err
		}
		m.Write(c.Data, emit)
	}
}

// noted tells its feed when data comes, whether or not that holds any sound.
type noted struct {
	media.Stream
	feed   *feed
	opened time.Time
	err    error
}

func (n *noted) Next(ctx context.Context) (media.Chunk, error) {
	c, err := n.Stream.Next(ctx)
	if n.err = err; err == nil {
		n.feed.update(func(s *feedState) {
			now := time.Now()
			if now.Sub(s.heard) > starvedAfter && !s.metered.IsZero() {
				s.metered = now // the sound has had no chance yet
			}
			// A scrambled service has data too, so only sound, or staying open, shows that it is clear.
			if s.heard = now; !errors.Is(s.err, station.ErrScrambled) || now.Sub(n.opened) > station.TuneTime {
				s.err = nil
			}
		})
	}
	return c, err
}

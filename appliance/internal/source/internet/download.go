package internet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/text/encoding"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

const (
	chunkTime = 100 * time.Millisecond
	// stallAfter is how long without sound makes the station's programme stale.
	stallAfter = 15 * time.Second
	// The download may run this many chunks ahead: two minutes of HLS.
	aheadChunks = 1200
	// While more is waiting than ever did in the first settleTime, chunks are handed out
	// a thousandth faster, so that a sender's fast clock cannot leave the box ever further behind.
	paceSlack  = 1000
	settleTime = time.Minute
)

// finalError is station.ErrFinal with the words of its cause.
type finalError struct{ error }

func (e finalError) Unwrap() []error { return []error{e.error, station.ErrFinal} }

func markFinal(err error) error {
	if errors.Is(err, mediaselector.ErrOnBehalf) {
		err = station.ErrNotRelayed
	}
	if errors.Is(err, station.ErrNotRelayed) || lasting(err) || errors.Is(err, io.EOF) {
		return finalError{err}
	}
	return err
}

// chunk is about chunkTime of frames, and the title that they belong to.
type chunk struct {
	media.Chunk
	format   media.Format
	duration time.Duration
	title    string
}

// download is one station coming in, for all its consumers. It serves the
// occasion of the one that started it: the others ask nothing of anyone.
type download struct {
	id       string
	occasion *occasion
	life     context.Context
	cancel   context.CancelCauseFunc
	// connected is closed at the first sound, or once failure is set.
	connected chan struct{}
	failure   error
	done      chan struct{}

	// These are guarded by the Radio's lock.
	taps   map[*tap]bool
	titled bool
	format media.Format
}

// start begins a download. The caller holds the lock.
func (r *Radio) start(s Station, chosen string, req station.Request) *download {
	d := &download{id: s.ID, occasion: r.ledger.occasion(req.Occasion), connected: make(chan struct{}), done: make(chan struct{}), taps: map[*tap]bool{}}
	if d.life, d.cancel = context.WithCancelCause(context.Background()); req.Relay {
		d.occasion.OnBehalf()
	}
	d.occasion.ForgetCookies()
	r.downloads[s.ID] = d
	r.list()
	r.work.Go(func() {
		cpu.Charge("station " + s.Name)
		l := link{occasion: d.occasion, decoded: req.Decoded, log: r.Log.With("station", s.Name), title: new(string)}
		l.codePage = func() encoding.Encoding { return r.library.codePage(s.ID) }
		r.run(d, l.title, func() (feed, error) {
			country := r.library.country()
			urls := s.ranked(chosen, req.Decoded, country)
			if len(urls) == 0 {
				return nil, fmt.Errorf("%w: its list says that none of its streams is offered in %s; check the setting netradio.country", errUnusable, country)
			}
			return l.join(d.life, urls)
		})
	})
	return d
}

// run lasts for as long as the download. title is the latest that the feed has read.
func (r *Radio) run(d *download, title *string, connect func() (feed, error)) {
	chunks := make(chan chunk, aheadChunks)
	var err error
	go func() {
		defer close(chunks)
		err = supervise.Call(r.Log, func() error {
			f, err := connect()
			for err == nil {
				var frames []sound.Frame
				var gap bool
				if frames, gap, err = f.next(d.life); err == nil {
					err = d.push(chunks, frames, gap, *title)
				}
			}
			return err
		})
	}()
	began := r.pace(d, chunks)
	if d.life.Err() != nil {
		err = context.Cause(d.life)
	} else if errors.Is(err, io.EOF) {
		err = fmt.Errorf("the stream has ended: %w", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	d.cancel(err)
	if err = markFinal(err); !began {
		d.failure = err
		close(d.connected)
	}
	for t := range d.taps {
		t.End(err)
	}
	if r.downloads[d.id] == d { // and its last title goes with it
		delete(r.downloads, d.id)
		delete(r.listed, d.id)
		r.Programmes.Forget(d.id)
		r.list()
	}
	close(d.done)
}

func (d *download) push(chunks chan<- chunk, frames []sound.Frame, gap bool, title string) error {
	for len(frames) > 0 {
		c := chunk{Chunk: media.Chunk{Gap: gap}, format: frames[0].Format(), title: title}
		for ; len(frames) > 0 && frames[0].Format() == c.format && c.duration < chunkTime; frames = frames[1:] {
			c.Data, c.duration = append(c.Data, frames[0].Data...), c.duration+frames[0].Duration()
		}
		select {
		case chunks <- c:
			gap = false
		case <-d.life.Done():
			return context.Cause(d.life)
		}
	}
	return nil
}

// pace hands out sound in real time, as a tuner would, although it arrives in
// segments: a recording of ten minutes then holds ten minutes, and a title comes
// with its sound. After a delay it catches up at once. It returns when chunks is
// closed, and reports whether there was any sound.
func (r *Radio) pace(d *download, chunks <-chan chunk) (began bool) {
	var due time.Time
	settled, reserve := time.Now().Add(settleTime), 0
	stalled := time.AfterFunc(bearerTimeout, func() { r.Programmes.Lost(d.id) })
	defer stalled.Stop()
	for c := range chunks {
		if !supervise.Sleep(d.life, time.Until(due), nil) {
			continue
		}
		if c.At = time.Now(); !began || c.Gap {
			due = c.At
		}
		due = due.Add(c.duration)
		if c.At.Before(settled) {
			reserve = max(reserve, len(chunks))
		} else if len(chunks) > reserve {
			due = due.Add(-c.duration / paceSlack)
		}
		stalled.Reset(stallAfter)
		r.publish(d, c)
		if !began {
			began = true
			close(d.connected)
		}
	}
	return began
}

func (r *Radio) publish(d *download, c chunk) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// Until the first title nothing is announced, so that it is not taken for a change.
	if d.titled = d.titled || c.title != ""; d.titled && d.life.Err() == nil {
		r.announce(d.id, c.title, c.At)
	}
	d.format = c.format
	for t := range d.taps {
		if t.format = cmp.Or(t.format, c.format); t.format != c.format && !t.request.Decoded {
			t.End(fmt.Errorf("the station changed from %s to %s", t.format, c.format))
		} else if err := t.allowed(); err != nil {
			t.End(err)
		}
		t.Push(c.Chunk)
	}
}

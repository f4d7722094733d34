package internet

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// tapQueue lets a consumer fall behind by over a minute at 320 kbit/s.
const tapQueue = 4 << 20

// errTooOften refuses more starts than a person would make.
var errTooOften = fmt.Errorf("%w; wait a few seconds", station.ErrTooOften)

// tap is one consumer's share of a download: whole frames, as they were sent.
type tap struct {
	*media.Queue
	radio    *Radio
	download *download
	request  station.Request
	format   media.Format // guarded by the Radio's lock; empty until the first frame
}

// Open implements station.Provider. Errors that no further Open for the same
// occasion can cure wrap station.ErrFinal; calling again does no harm.
func (r *Radio) Open(ctx context.Context, s station.Station, req station.Request) (media.Stream, error) {
	t, err := r.join(s.ID, req)
	if err != nil {
		return nil, err
	}
	d := t.download
	select {
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-d.connected:
		err = d.failure
	}
	if err == nil {
		err = t.allowed()
	}
	if err == nil {
		return t, nil
	}
	t.Close()
	if errors.Is(err, station.ErrNotRelayed) && !req.Relay { // that was the lot of whoever started the download
		return r.Open(ctx, s, req)
	}
	return nil, fmt.Errorf("%s: %w", s.Name, err)
}

// join adds a tap to the station's download, which it starts if need be.
func (r *Radio) join(id string, req station.Request) (*tap, error) {
	s, chosen, err := r.library.find(id)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	limit, d := r.presses, r.downloads[id]
	if req.Relay {
		limit = r.relays
	}
	switch {
	case d != nil && d.life.Err() == nil:
	case req.Priority == station.Passive:
		return nil, station.ErrNotReceived
	case req.Occasion == "" && !limit.Allow():
		return nil, errTooOften
	default:
		d = r.start(s, chosen, req)
	}
	t := &tap{Queue: media.NewQueue(tapQueue), radio: r, download: d, request: req, format: d.format}
	d.taps[t] = true
	return t, nil
}

// allowed refuses to relay a station whose own URL has turned out to lead to MediaSelector.
func (t *tap) allowed() error {
	if t.request.Relay && t.download.occasion.Selected() {
		return finalError{station.ErrNotRelayed}
	}
	return nil
}

// Format is media.ADTS or media.MP3.
func (t *tap) Format() media.Format {
	t.radio.mu.Lock()
	defer t.radio.mu.Unlock()
	return t.format
}

// Close ends the download, and waits for that, if no other consumer holds it.
func (t *tap) Close() error {
	t.End(station.ErrClosed)
	d := t.download
	t.radio.mu.Lock()
	delete(d.taps, t)
	last := !slices.ContainsFunc(slices.Collect(maps.Keys(d.taps)), func(o *tap) bool { return o.request.Priority != station.Passive })
	if last {
		d.cancel(station.ErrNotReceived)
	}
	t.radio.mu.Unlock()
	if last {
		<-d.done
	}
	return nil
}

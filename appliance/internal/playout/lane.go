package playout

import (
	"context"
	"errors"
	"sort"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/protocols/star/script"
)

const (
	// horizon is how far ahead of its event data is fetched.
	horizon = 5 * time.Minute
	// lastChance is how far ahead of its event a fetch that failed is made anew.
	lastChance = 10 * time.Second
	// recheck is the longest sleep between readings of the clock, which may
	// have been corrected meanwhile.
	recheck = 100 * time.Millisecond
	// maxCatchUp is the largest forward step of the clock whose events still
	// fire. After a larger one they are past, as when joining late.
	maxCatchUp = 2 * time.Second
	// dataPatience is how long late data holds up later events that are
	// waiting for data too.
	dataPatience = 2 * time.Second
)

var errOvertaken = errors.New("its data had not arrived when the next event was due; use a faster server, or put the data in the script")

// lane fires the events of one output.
type lane struct {
	show   *Show
	outlet *output.Outlet
	events []*script.Event
	window *fetch.Window
	start  Start

	ctx     context.Context // ends with the show, or when the lane is replaced
	cancel  context.CancelFunc
	running sync.WaitGroup

	next     int           // index of the next event; it only grows
	position time.Duration // on this output's shifted time line, when last read
	readAt   time.Time
}

// fetches reports whether the box needs what is at an event's URL. Browsers
// fetch pictures and the like for themselves.
func (l *lane) fetches(e *script.Event) bool {
	kind := l.outlet.Kind
	return e.Encoding == script.URL && kind != output.None && (kind != output.Screen || e.Type == "text/plain")
}

func newLane(show *Show, outlet *output.Outlet, events []*script.Event) *lane {
	l := &lane{show: show, outlet: outlet, events: events}
	l.ctx, l.cancel = context.WithCancel(show.ctx)
	urls := make([]string, len(l.events))
	for i, e := range l.events {
		if l.fetches(e) {
			urls[i] = e.Data
		}
	}
	l.window = fetch.NewWindow(l.ctx, urls, func(ctx context.Context, reference string) ([]byte, error) {
		return l.show.Source.get(ctx, reference, l.outlet.MaxData)
	})
	return l
}

// index gives the first event at or after a time.
func (l *lane) index(at time.Duration) int {
	return sort.Search(len(l.events), func(i int) bool { return l.events[i].At >= at })
}

func (l *lane) run() {
	ctx := l.ctx
	if !l.outlet.Take(ctx) {
		l.show.count(-1)
		return
	}
	defer l.outlet.Leave()
	l.play(ctx)
	l.outlet.Wait(ctx)
	l.show.count(-1)

	if <-ctx.Done(); l.show.ctx.Err() == nil {
		return // the script goes on in another lane
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), output.SafeTimeout)
	defer cancel()
	if err := l.outlet.Safe(ctx); err != nil {
		l.show.stage.Log.Warn("an output could not be made safe", "output", l.outlet.Name, "err", err)
	}
}

func (l *lane) play(ctx context.Context) {
	if !l.readClock(ctx) {
		return
	}
	from := l.start.Offset
	if l.start.Late {
		from = max(from, l.position)
	}
	l.skipTo(max(from, l.start.Done.resume(l.outlet)))

	for l.next < len(l.events) && ctx.Err() == nil {
		l.window.Move(l.next, l.index(l.position+l.outlet.Lead+1), l.index(l.position+horizon))
		l.window.Renew(l.index(l.position + lastChance))
		e := l.events[l.next]
		if wait := e.At - l.outlet.Lead - l.position; wait > 0 {
			supervise.Sleep(ctx, min(wait, recheck), nil)
		} else {
			l.attempt(ctx, e)
		}
		expected := l.position - time.Until(l.readAt)
		if l.readClock(ctx) && l.position-expected > maxCatchUp {
			l.skipTo(l.position)
		}
	}
	l.window.Move(len(l.events), 0, 0)
}

// readClock waits until the time is known, and reports whether ctx is live.
func (l *lane) readClock(ctx context.Context) bool {
	for {
		if position, ok := l.start.Timeline(); ok {
			l.position, l.readAt = position-l.outlet.Shift(), time.Now()
			return ctx.Err() == nil
		}
		if !supervise.Sleep(ctx, recheck, nil) {
			return false
		}
	}
}

// due gives the moment of an event on the local clock.
func (l *lane) due(e *script.Event) time.Time { return l.readAt.Add(e.At - l.position) }

func (l *lane) skipTo(at time.Duration) {
	first := l.index(at)
	if first <= l.next {
		return
	}
	l.show.skipped(first - l.next)
	l.next = first
	if l.outlet.Kind != output.GPIO || !l.show.stage.Rack.Pins.Replays() {
		return
	}
	var past []output.Cue
	for _, e := range l.events[:first] {
		if e.Encoding != script.URL {
			past = append(past, output.Cue{Data: []byte(e.Data), Due: l.due(e)})
		}
	}
	if err := l.show.stage.Rack.Pins.Restore(past); err != nil {
		l.show.stage.Log.Warn("the pins could not be set as the script left them", "err", err)
	}
}

// attempt fires an event that is due or, if its data is still on the way,
// waits a moment.
func (l *lane) attempt(ctx context.Context, e *script.Event) {
	result := Result{Event: e, Outlet: l.outlet}
	var data []byte
	switch item := l.window.Item(l.next); {
	case l.outlet.Kind == output.None:
		_, result.Err = l.show.stage.Rack.Route(*e)
	case !l.fetches(e) && l.outlet.Kind == output.Screen:
	case !l.fetches(e) && len(e.Data) > l.outlet.MaxData:
		result.Err = tooLarge(l.outlet.MaxData)
	case !l.fetches(e):
		data = []byte(e.Data)
	case item.Ready():
		data, result.Data, result.Err = item.Data, item.Data, item.Err
	case l.overtaken(e):
		result.Err = errOvertaken
	case item == nil:
		supervise.Sleep(ctx, time.Millisecond, nil)
		return
	default:
		supervise.Sleep(ctx, 2*time.Millisecond, item.Done)
		return
	}
	l.next++
	l.start.Done.mark(l.outlet, e.At)
	result.Late = max(0, time.Since(l.due(e)))
	if result.Err != nil {
		l.show.report(result)
		return
	}
	l.outlet.Fire(ctx, output.Cue{Data: data, Due: l.due(e), Done: func(err error) {
		result.Err = err
		l.show.report(result)
	}})
}

// overtaken reports whether e must give way to a later event that is due. It
// cannot fire afterwards: a stale command would undo the newer one.
func (l *lane) overtaken(e *script.Event) bool {
	first := l.index(e.At + 1)
	for i := first; i < min(l.index(l.position+l.outlet.Lead+1), first+fetch.Ahead); i++ {
		if l.position-e.At > dataPatience || !l.fetches(l.events[i]) || l.window.Item(i).Ready() {
			return true
		}
	}
	return false
}

package playout

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/protocols/star"
)

const (
	// pollInterval bounds how late the news of a programme change can be, from a
	// bridge that does not push it.
	pollInterval = 100 * time.Millisecond
	// longestPushRetry is how often such a bridge is asked for a pushed stream.
	longestPushRetry = time.Minute
	syncInterval     = 2 * time.Second
	listInterval     = 10 * time.Second
	// drift is how fast a past synchronisation is taken to go stale: 100 ppm.
	drift = 10_000
)

// RemoteBridge is any STAR bridge, over TCP, with its pushed stream if it has one.
type RemoteBridge struct {
	client   *star.Client
	clock    atomic.Pointer[star.Clock]
	syncErr  atomic.Pointer[error]
	channels atomic.Pointer[[]Programme]

	names sync.Map // by the alias that was followed, the channel's own name

	syncing  sync.Mutex
	syncedAt time.Time
}

// NewRemoteBridge returns the bridge at HOST or HOST:BASEPORT. It does not
// connect yet.
func NewRemoteBridge(address string) (*RemoteBridge, error) {
	client, err := star.NewClient(address)
	if err != nil {
		return nil, err
	}
	return &RemoteBridge{client: client}, nil
}

// Now implements Bridge. While the bridge is away, the last clock runs on.
func (b *RemoteBridge) Now() (time.Time, bool) {
	if c := b.clock.Load(); c != nil {
		return c.Now(), true
	}
	return time.Time{}, false
}

// Sync corrects the clock. A measurement that a busy network made worse than
// the one in hand is dropped, unless the two disagree.
func (b *RemoteBridge) Sync(ctx context.Context) error {
	b.syncing.Lock()
	defer b.syncing.Unlock()
	old := b.clock.Load()
	c, err := b.client.Resync(ctx, old)
	b.syncErr.Store(&err)
	if err != nil {
		return err
	}
	if now := time.Now(); old != nil {
		doubt := old.Uncertainty + now.Sub(b.syncedAt)/drift
		if c.Uncertainty > doubt && c.At(now).Sub(old.At(now)).Abs() <= c.Uncertainty+doubt {
			return nil
		}
	}
	b.clock.Store(c)
	b.syncedAt = time.Now()
	return nil
}

// Watch implements Bridge, and keeps the clock corrected meanwhile.
func (b *RemoteBridge) Watch(ctx context.Context, channel string, tell func(Programme, error)) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	helpers.Go(func() {
		for live := true; live; live = supervise.Sleep(ctx, syncInterval, nil) {
			_ = b.Sync(ctx) // told below, if it leaves us with no clock
		}
	})
	pushed := make(chan *news)
	helpers.Go(func() { b.listen(ctx, channel, pushed) })
	for n := (*news)(nil); ctx.Err() == nil; {
		var poll <-chan time.Time
		if n == nil {
			p, err := b.OnAir(ctx, channel)
			if n, poll = (&news{p, err}), time.After(pollInterval); err != nil {
				poll = time.After(time.Second)
			}
		}
		if n.err == nil {
			b.names.Store(typed.Fold(channel), n.Channel)
		}
		if failed := b.syncErr.Load(); n.err == nil && failed != nil && b.clock.Load() == nil {
			n.err = *failed
		}
		tell(n.Programme, n.err)
		select {
		case n = <-pushed:
		case <-poll:
			n = nil
		case <-ctx.Done():
		}
	}
}

// news is a bridge's answer about a channel.
type news struct {
	Programme
	err error
}

// listen passes on what the bridge pushes, and nil when a stream has ended.
func (b *RemoteBridge) listen(ctx context.Context, channel string, pushed chan<- *news) {
	send := func(n *news) {
		select {
		case pushed <- n:
		case <-ctx.Done():
		}
	}
	for failures := 0; ctx.Err() == nil; failures++ {
		// Polling takes over, and reports a bridge that is away.
		_ = star.Follow(ctx, b.HTTP(), channel, func(c star.Channel, err error) {
			failures = 0
			send(&news{programmeOn(channel, c), err})
		})
		send(nil)
		supervise.Sleep(ctx, supervise.BackOff(failures, time.Second, longestPushRetry), nil)
	}
}

// Name gives the Programme.Channel of an alias that has been followed, or else its argument.
func (b *RemoteBridge) Name(alias string) string {
	if name, ok := b.names.Load(typed.Fold(alias)); ok {
		return name.(string)
	}
	return alias
}

// OnAir asks for the programme on a channel, given by name or service id.
func (b *RemoteBridge) OnAir(ctx context.Context, channel string) (Programme, error) {
	c, err := b.client.Channel(ctx, channel)
	if _, refused := errors.AsType[*star.Error](err); refused {
		if id, notNumber := strconv.Atoi(channel); notNumber == nil {
			c, err = b.client.Service(ctx, id)
		}
	}
	if err != nil {
		return Programme{}, err
	}
	return programmeOn(channel, c), nil
}

func programmeOn(channel string, c star.Channel) Programme {
	p := Programme{Channel: cmp.Or(c.Name, strings.ToLower(channel))}
	if c.Now != nil {
		p.Name, p.Start, p.Zero = c.Now.Name, c.Now.Start, c.Changed
	}
	if c.Next != nil {
		p.Next, p.NextStart = c.Next.Name, c.Next.Start
	}
	return p
}

// List asks what is on every named channel, and keeps the answer for Channels.
func (b *RemoteBridge) List(ctx context.Context) ([]Programme, error) {
	summary, err := b.client.Summary(ctx)
	if err != nil {
		return nil, err
	}
	// The summary has service ids among its names, and a name may be a number.
	names, _ := b.client.Channels(ctx) // without them, only such names are missed
	var list []Programme
	for _, name := range slices.Sorted(maps.Keys(summary)) {
		if _, notNumber := strconv.Atoi(name); notNumber != nil || slices.Contains(names, name) {
			list = append(list, Programme{Channel: name, Name: summary[name].Name})
		}
	}
	b.channels.Store(&list)
	return list, nil
}

// KeepListing calls List every few seconds until ctx ends.
func (b *RemoteBridge) KeepListing(ctx context.Context) {
	for live := true; live; live = supervise.Sleep(ctx, listInterval, nil) {
		_, _ = b.List(ctx) // the old list stays, and Watch reports a bridge that is away
	}
}

// Channels gives the last answer of List.
func (b *RemoteBridge) Channels() []Programme {
	if list := b.channels.Load(); list != nil {
		return *list
	}
	return nil
}

// HTTP gives the URL of the bridge's HTTP service (section 5).
func (b *RemoteBridge) HTTP() string {
	host, port, _ := net.SplitHostPort(b.client.TimeAddress) // NewClient joined it
	timePort, _ := strconv.Atoi(port)
	return "http://" + net.JoinHostPort(host, strconv.Itoa(timePort-star.PortTime+star.PortHTTP)) + "/bridge"
}

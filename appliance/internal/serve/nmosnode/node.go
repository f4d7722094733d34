// Package nmosnode makes the box an NMOS node whose senders are its stations, and
// finds the stream behind an nmos: source.
package nmosnode

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/nmos"
)

const (
	// linkInterval is how often the addresses are read. Polling works on every system.
	linkInterval = time.Second
	maxSenders   = 500
)

// Config is what can change while a Node runs.
type Config struct {
	Settings settings.NMOS
	Name     string
}

// Options configures a Node.
type Options struct {
	Config
	DataDir string
	// HTTP is where the box serves. An unspecified address stands for all.
	HTTP      netip.AddrPort
	Catalogue *station.Catalogue
	// Multicast is nil where mDNS is not to be used.
	Multicast func(host string) (Multicast, error)
	Now       func() time.Time
	Log       *slog.Logger
}

// Node is the box's NMOS node.
type Node struct {
	opts     Options
	id       string
	memory   *memory
	outputs  *outputs
	server   *nmos.Server
	config   atomic.Pointer[Config]
	applied  chan struct{}
	presence atomic.Pointer[presence]
	changes  *rate.Limiter
}

// New resumes the senders that were enabled in the last run. The caller must call Run.
func New(opts Options) (*Node, error) {
	n := &Node{
		opts: opts, memory: newMemory(opts.DataDir, opts.Log), outputs: newOutputs(opts.Catalogue, opts.Log),
		changes: rate.NewLimiter(changesPerSecond, changeBurst), applied: make(chan struct{}, 1),
	}
	n.config.Store(&opts.Config)
	var (
		connections []nmos.Connection
		err         error
	)
	if n.id, connections, err = n.memory.load(); err != nil {
		return nil, err
	}
	// An alias may be unknown at start-up, so only a new list can exclude a sender.
	if n.memory.noteStations(opts.Settings.Stations) {
		offers := n.offers(opts.Settings.Stations)
		connections = slices.Clone(connections)
		for i, c := range connections {
			connections[i].MasterEnable = c.MasterEnable && offers(c.Feed)
		}
	}
	links, err := n.links()
	if err != nil {
		return nil, err
	}
	n.server, err = nmos.NewServer(nmos.ServerOptions{
		ID: n.id, Label: opts.Name, Description: "Off-air receiver", Manufacturer: "Aerial", Product: "Aerial",
		Port: opts.HTTP.Port(), Links: links, TTL: opts.Settings.MulticastTTL,
		Transmitter: n.outputs, Connections: connections, Now: opts.Now, Log: opts.Log,
	})
	if err != nil {
		return nil, err
	}
	n.server.SetFeeds(n.feeds())
	n.presence.Store(n.newPresence(opts.Config))
	return n, nil
}

// Apply takes up new settings. Only the senders that they exclude are stopped.
func (n *Node) Apply(c Config) {
	n.config.Store(&c)
	supervise.Nudge(n.applied)
}

func (n *Node) settings() settings.NMOS { return n.config.Load().Settings }

// Run keeps the node registered and up to date until ctx ends. It then stops
// all media and leaves the registry.
func (n *Node) Run(ctx context.Context) error {
	err := n.together(ctx, n.follow, n.remember, func(ctx context.Context) {
		<-ctx.Done()
		n.server.Close()
	})
	n.outputs.wait()
	n.memory.save(n.server.Connections())
	return err
}

// together runs tasks until all have returned. A panic in one ends the others.
func (n *Node) together(ctx context.Context, tasks ...func(context.Context)) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, task := range tasks {
		group.Go(func() error {
			return supervise.Call(n.opts.Log, func() error { task(ctx); return nil })
		})
	}
	return group.Wait()
}

// follow passes changes of settings, stations and addresses to the server.
func (n *Node) follow(ctx context.Context) {
	ticker := time.NewTicker(linkInterval)
	defer ticker.Stop()
	var present supervise.Set[presenceKey]
	defer present.Keep(nil, nil)
	var offered []nmos.Feed
	for last := &n.opts.Config; ; {
		stations, c := n.opts.Catalogue.Changed(), n.config.Load()
		if c != last {
			n.server.SetLabel(c.Name)
			n.server.SetTTL(c.Settings.MulticastTTL)
			if last = c; n.memory.noteStations(c.Settings.Stations) {
				n.disableExcluded(c.Settings.Stations)
			}
		}
		present.Keep([]presenceKey{c.presenceKey()}, func(presenceKey) func() { return n.appear(ctx, *c) })
		if feeds := n.feeds(); offered == nil || !slices.Equal(feeds, offered) {
			n.server.SetFeeds(feeds)
			offered = feeds
		}
		select {
		case <-ctx.Done():
			return
		case <-stations:
		case <-n.applied:
		case <-ticker.C:
			if links, err := n.links(); err == nil {
				n.server.SetLinks(links)
			}
		}
	}
}

// remember stores each activation, at a pace that spares the card.
func (n *Node) remember(ctx context.Context) {
	pace := rate.NewLimiter(1, 5)
	for pace.Wait(ctx) == nil {
		changed := n.server.Changed()
		var retry <-chan time.Time
		if !n.memory.save(n.server.Connections()) {
			retry = time.After(time.Minute)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-retry:
		}
	}
}

// feeds lists the chosen stations that may be relayed. All but transport streams are sent as sound.
func (n *Node) feeds() []nmos.Feed {
	feeds, offers := []nmos.Feed{}, n.offers(n.settings().Stations)
	for _, s := range n.opts.Catalogue.Stations() {
		feed := nmos.Feed{Key: s.ID, Label: cmp.Or(strings.TrimSpace(s.Name), s.ID), Description: fmt.Sprintf("Relayed (%s)", s.ID), Format: nmos.L24}
		if s.NeedsTuner() {
			feed.Description = fmt.Sprintf("Off air: %s (%s)", s.Tuning, s.ID)
		}
		if s.Tuning.Band.Format() == media.TransportStream {
			feed.Format = nmos.MP2T
		}
		if s.MayRelay() && !s.Scrambled && offers(feed) && len(feeds) < maxSenders {
			feeds = append(feeds, feed)
		}
	}
	return feeds
}

// offers returns a test of whether a list of names takes in a feed.
func (n *Node) offers(names []string) func(nmos.Feed) bool {
	chosen := map[string]bool{}
	for _, name := range names {
		chosen[typed.Fold(name)] = true
		if s, ok := n.opts.Catalogue.Find(station.Request{Station: name}); ok {
			chosen[strings.ToLower(s.ID)] = true
		}
	}
	return func(feed nmos.Feed) bool {
		return len(names) == 0 || chosen[strings.ToLower(feed.Key)] || chosen[typed.Fold(feed.Label)]
	}
}

// disableExcluded stops the senders of stations that names leaves out.
func (n *Node) disableExcluded(names []string) {
	offers := n.offers(names)
	for _, snd := range n.server.Senders() {
		if offers(snd.Active.Feed) {
			continue
		}
		// A scheduled activation would lock the sender, and then enable it.
		_, err := n.server.Patch(snd.ID, []byte(`{"master_enable":false,"activation":{"mode":null}}`))
		if err == nil && snd.Active.MasterEnable {
			_, err = n.server.Patch(snd.ID, []byte(`{"activation":{"mode":"activate_immediate"}}`))
		}
		if err != nil {
			n.opts.Log.Error("cannot disable a sender that is no longer offered", "sender", snd.Active.Feed.Label, "err", err)
		}
	}
}

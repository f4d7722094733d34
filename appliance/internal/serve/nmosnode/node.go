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
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/nmos"
)

const (
	// linkInterval is how often the addresses are read. Polling works on every system.
	linkInterval = time.Second
	maxSenders   = 500
)

// Options configures a Node.
type Options struct {
	Settings settings.NMOS
	Name     string
	DataDir  string
	// HTTP is where the box serves. An unspecified address stands for all.
	HTTP      netip.AddrPort
	Catalogue *station.Catalogue
	// Multicast is nil where mDNS is not to be used.
	Multicast Multicast
	Now       func() time.Time
	Log       *slog.Logger
}

// Node is the box's NMOS node.
type Node struct {
	opts      Options
	id        string
	memory    *memory
	outputs   *outputs
	server    *nmos.Server
	registrar *nmos.Registrar
	changes   *rate.Limiter
}

// New resumes the senders that were enabled in the last run. The caller must call Run.
func New(opts Options) (*Node, error) {
	n := &Node{
		opts: opts, memory: newMemory(opts.DataDir, opts.Log), outputs: newOutputs(opts.Catalogue, opts.Log),
		changes: rate.NewLimiter(changesPerSecond, changeBurst),
	}
	var (
		connections []nmos.Connection
		err         error
	)
	if n.id, connections, err = n.memory.load(); err != nil {
		return nil, err
	}
	links, err := n.links()
	if err != nil {
		return nil, err
	}
	n.server, err = nmos.NewServer(nmos.ServerOptions{
		ID: n.id, Label: opts.Name, Description: "Off-air receiver", Manufacturer: "Aerial", Product: "Aerial",
		Port: opts.HTTP.Port(), Links: links, TTL: opts.Settings.MulticastTTL,
		Transmitter: n.outputs, Connections: n.withoutExcluded(connections), Now: opts.Now, Log: opts.Log,
	})
	if err != nil {
		return nil, err
	}
	n.server.SetFeeds(n.feeds())
	n.registrar = nmos.NewRegistrar(n.server, nmos.RegistrarOptions{Heartbeat: time.Duration(opts.Settings.Heartbeat)})
	return n, nil
}

// Run keeps the node registered and up to date until ctx ends. It then stops
// all media and leaves the registry.
func (n *Node) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, task := range []func(context.Context){n.follow, n.remember, n.discover, n.advertise, n.registrar.Run} {
		group.Go(func() error {
			return supervise.Call(n.opts.Log, func() error { task(ctx); return nil })
		})
	}
	<-ctx.Done()
	n.server.Close()
	err := group.Wait()
	n.outputs.wait()
	n.memory.save(n.server.Connections())
	return err
}

// follow passes changes of stations and addresses to the server.
func (n *Node) follow(ctx context.Context) {
	ticker := time.NewTicker(linkInterval)
	defer ticker.Stop()
	var offered []nmos.Feed
	for first := true; ; first = false {
		stations := n.opts.Catalogue.Changed()
		if feeds := n.feeds(); first || !slices.Equal(feeds, offered) {
			n.server.SetFeeds(feeds)
			offered = feeds
		}
		select {
		case <-ctx.Done():
			return
		case <-stations:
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

// feeds lists the stations that come off the air. Internet stations are left
// out: the box does not decode all of them, and they are not its to relay.
func (n *Node) feeds() []nmos.Feed {
	var feeds []nmos.Feed
	for _, s := range n.opts.Catalogue.Stations() {
		feed := nmos.Feed{Key: s.ID, Label: cmp.Or(strings.TrimSpace(s.Name), s.ID), Format: nmos.MP2T}
		feed.Description = fmt.Sprintf("Off air: %s (%s)", s.Tuning, s.ID)
		if s.Tuning.Band.Analogue() {
			feed.Format = nmos.L24
		}
		if s.Tuning.Band != station.NET && n.offers(feed) && len(feeds) < maxSenders {
			feeds = append(feeds, feed)
		}
	}
	return feeds
}

func (n *Node) offers(feed nmos.Feed) bool {
	chosen := n.opts.Settings.Stations
	return len(chosen) == 0 || slices.ContainsFunc(chosen, func(name string) bool {
		name = strings.TrimSpace(name)
		return strings.EqualFold(name, feed.Key) || strings.EqualFold(name, feed.Label)
	})
}

// withoutExcluded disables the senders of stations that the settings no longer offer.
func (n *Node) withoutExcluded(connections []nmos.Connection) []nmos.Connection {
	connections = slices.Clone(connections)
	for i, c := range connections {
		connections[i].MasterEnable = c.MasterEnable && n.offers(c.Feed)
	}
	return connections
}

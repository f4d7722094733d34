package nmosnode

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/nmos"
)

// The DNS is asked often while the node has no registry, and seldom once it has.
const (
	searchInterval  = 5 * time.Second
	refreshInterval = time.Minute
	// advertInterval spaces changes of the TXT record (RFC 6762 section 8.4 allows ten a minute).
	advertInterval = 6 * time.Second
)

// Multicast is the node's use of mDNS.
type Multicast interface {
	// Browse passes the usable registries to found at each change, until ctx ends.
	Browse(ctx context.Context, found func([]nmos.Registry))
	// Respond answers for what is advertised, until ctx ends.
	Respond(ctx context.Context)
	// Advertise announces the node with a TXT record, or withdraws it if that is nil.
	Advertise(txt []string)
}

// presence is the node's registration and advertisement under one Config. It
// is replaced without a break in the media.
type presence struct {
	*Node
	conf      settings.NMOS
	registrar *nmos.Registrar
	multicast Multicast // nil where mDNS is not used
	problem   string
}

// presenceKey is the part of a Config that a presence depends on.
type presenceKey struct {
	name, registries, discovery, domain, server string
	heartbeat                                   settings.Duration
}

func (c Config) presenceKey() presenceKey {
	s := c.Settings
	return presenceKey{c.Name, strings.Join(s.Registry, " "), s.Discovery, s.DNSDomain, s.DNSServer, s.Heartbeat}
}

func (n *Node) newPresence(c Config) *presence {
	p := &presence{Node: n, conf: c.Settings, registrar: nmos.NewRegistrar(n.server, nmos.RegistrarOptions{Heartbeat: time.Duration(c.Settings.Heartbeat)})}
	if n.opts.Multicast != nil && c.Settings.MulticastDNS() {
		if multicast, err := n.opts.Multicast(settings.Settings{Name: c.Name}.Hostname()); err != nil {
			p.problem = "mDNS cannot be used: " + err.Error()
		} else {
			p.multicast = multicast
		}
	}
	return p
}

// appear makes the node known until leave is called.
func (n *Node) appear(ctx context.Context, c Config) (leave func()) {
	return supervise.Go(ctx, func(ctx context.Context) {
		supervise.Run(ctx, n.opts.Log, time.Minute, func(ctx context.Context) error {
			p := n.newPresence(c)
			n.presence.Store(p)
			return n.together(ctx, p.discover, p.advertise, p.registrar.Run)
		}, func(error) {})
	})
}

// discover keeps the registrar's list. The settings win over DNS-SD, and
// unicast over multicast (IS-04, Discovery: Unicast vs. Multicast DNS-SD).
func (p *presence) discover(ctx context.Context) {
	if fixed := p.conf.Registries(); len(fixed) > 0 {
		p.registrar.SetRegistries(fixed)
		return
	}
	found := &findings{set: p.registrar.SetRegistries, awaitUnicast: p.conf.UnicastDNS()}
	var browser sync.WaitGroup
	defer browser.Wait()
	if p.multicast != nil {
		browser.Go(func() { p.multicast.Browse(ctx, found.byMulticast) })
	}
	if p.conf.UnicastDNS() {
		p.searchDNS(ctx, found)
	}
}

// findings merges the results of the two kinds of DNS-SD.
type findings struct {
	set func([]nmos.Registry)

	mu                 sync.Mutex
	unicast, multicast []nmos.Registry
	awaitUnicast       bool // until its first search ends, so that a quicker mDNS answer does not win
}

func (f *findings) byUnicast(registries []nmos.Registry) {
	f.update(func() { f.unicast, f.awaitUnicast = registries, false })
}

func (f *findings) byMulticast(registries []nmos.Registry) {
	f.update(func() { f.multicast = registries })
}

func (f *findings) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if change(); len(f.unicast) > 0 || f.awaitUnicast {
		f.set(f.unicast)
	} else {
		f.set(f.multicast)
	}
}

// searchDNS keeps the last answer while the DNS is failing.
func (p *presence) searchDNS(ctx context.Context, found *findings) {
	var (
		known   []nmos.Registry
		asked   time.Time
		failing bool
	)
	for {
		if state, _ := p.registrar.State(); state.Registry == "" || time.Since(asked) >= refreshInterval {
			registries, err := p.askDNS(ctx)
			if err == nil {
				known = registries
			} else if !failing && ctx.Err() == nil {
				p.opts.Log.Warn("cannot look up NMOS registries in the DNS", "err", err)
			}
			asked, failing = time.Now(), err != nil
			found.byUnicast(known)
		}
		if !supervise.Sleep(ctx, searchInterval, nil) {
			return
		}
	}
}

// askDNS returns the registries of the first domain that has any. The system's
// configuration is read each time, since DHCP may change it.
func (p *presence) askDNS(ctx context.Context) ([]nmos.Registry, error) {
	var servers, domains []string
	if system, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil {
		for _, server := range system.Servers {
			servers = append(servers, net.JoinHostPort(server, system.Port))
		}
		domains = slices.DeleteFunc(system.Search, func(d string) bool { return strings.Trim(d, ".") == "" })
	}
	if server := p.conf.DNSAddress(); server.IsValid() {
		servers = []string{server.String()}
	} else if p.opts.HTTP.Addr().IsLoopback() {
		return nil, nil // a registry out there could not reach this node
	}
	if domain := p.conf.DNSDomain; domain != "" {
		domains = []string{domain}
	}
	var failure error
	for _, domain := range domains {
		err := errors.New("no DNS server is known: set dns_server under [nmos]")
		for _, server := range servers {
			var registries []nmos.Registry
			if registries, err = nmos.LookupRegistries(ctx, server, domain); len(registries) > 0 {
				return registries, nil
			} else if err == nil {
				break
			}
		}
		if err != nil {
			failure = err
		}
	}
	return nil, failure
}

// advertise announces the node for as long as it has no registry.
func (p *presence) advertise(ctx context.Context) {
	if p.multicast == nil {
		return
	}
	defer supervise.Go(ctx, p.multicast.Respond)()
	var current []string
	pace := rate.NewLimiter(rate.Every(advertInterval), 10)
	for {
		state, registration := p.registrar.State()
		resources := p.server.Changed()
		var (
			txt   []string
			later <-chan time.Time
		)
		if state.PeerToPeer {
			txt = p.server.PeerTXT()
		}
		switch {
		case slices.Equal(txt, current):
		case txt == nil || pace.Allow():
			p.multicast.Advertise(txt)
			current = txt
		default:
			later = time.After(time.Second)
		}
		select {
		case <-ctx.Done():
			return
		case <-registration:
		case <-resources:
		case <-later:
		}
	}
}

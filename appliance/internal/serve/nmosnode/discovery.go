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

// discover keeps the registrar's list. The settings win over DNS-SD, and
// unicast over multicast (IS-04, Discovery: Unicast vs. Multicast DNS-SD).
func (n *Node) discover(ctx context.Context) {
	if fixed := n.opts.Settings.Registries(); len(fixed) > 0 {
		n.registrar.SetRegistries(fixed)
		return
	}
	found := &findings{set: n.registrar.SetRegistries, awaitUnicast: n.opts.Settings.UnicastDNS()}
	var browser sync.WaitGroup
	defer browser.Wait()
	if n.opts.Multicast != nil {
		browser.Go(func() { n.opts.Multicast.Browse(ctx, found.byMulticast) })
	}
	if n.opts.Settings.UnicastDNS() {
		n.searchDNS(ctx, found)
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
func (n *Node) searchDNS(ctx context.Context, found *findings) {
	var (
		known   []nmos.Registry
		asked   time.Time
		failing bool
	)
	for {
		if state, _ := n.registrar.State(); state.Registry == "" || time.Since(asked) >= refreshInterval {
			registries, err := n.askDNS(ctx)
			if err == nil {
				known = registries
			} else if !failing && ctx.Err() == nil {
				n.opts.Log.Warn("cannot look up NMOS registries in the DNS", "err", err)
			}
			asked, failing = time.Now(), err != nil
			found.byUnicast(known)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(searchInterval):
		}
	}
}

// askDNS returns the registries of the first domain that has any. The system's
// configuration is read each time, since DHCP may change it.
func (n *Node) askDNS(ctx context.Context) ([]nmos.Registry, error) {
	var servers, domains []string
	if system, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil {
		for _, server := range system.Servers {
			servers = append(servers, net.JoinHostPort(server, system.Port))
		}
		domains = slices.DeleteFunc(system.Search, func(d string) bool { return strings.Trim(d, ".") == "" })
	}
	if server := n.opts.Settings.DNSAddress(); server.IsValid() {
		servers = []string{server.String()}
	} else if n.opts.HTTP.Addr().IsLoopback() {
		return nil, nil // a registry out there could not reach this node
	}
	if domain := n.opts.Settings.DNSDomain; domain != "" {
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
func (n *Node) advertise(ctx context.Context) {
	if n.opts.Multicast == nil {
		return
	}
	var responder sync.WaitGroup
	defer responder.Wait()
	responder.Go(func() { n.opts.Multicast.Respond(ctx) })
	var current []string
	pace := rate.NewLimiter(rate.Every(advertInterval), 10)
	for {
		state, registration := n.registrar.State()
		resources := n.server.Changed()
		var (
			txt   []string
			later <-chan time.Time
		)
		if state.PeerToPeer {
			txt = n.server.PeerTXT()
		}
		switch {
		case slices.Equal(txt, current):
		case txt == nil || pace.Allow():
			n.opts.Multicast.Advertise(txt)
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

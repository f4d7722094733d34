package dnssd

import (
	"context"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

// lan is a network in memory. Like a real one, it hands a multicast back to its sender.
type lan struct {
	mu       sync.Mutex
	stations []*station
	sent     []*dns.Msg
	replies  []*dns.Msg // by unicast
}

type station struct {
	lan  *lan
	addr netip.Addr
	in   chan packet
	mute bool
}

func (n *lan) join(addr string) *station {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := &station{lan: n, addr: netip.MustParseAddr(addr), in: make(chan packet, 256)}
	n.stations = append(n.stations, s)
	return s
}

func (n *lan) with(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

// take returns the multicasts and unicasts since the last call.
func (n *lan) take() (sent, replies []*dns.Msg) {
	n.with(func() { sent, replies, n.sent, n.replies = n.sent, n.replies, nil, nil })
	return sent, replies
}

func (s *station) links() (links []link) {
	s.lan.with(func() { links = []link{{1, []netip.Prefix{netip.PrefixFrom(s.addr, 24)}}} })
	return links
}

func (s *station) packets() <-chan packet { return s.in }
func (s *station) close()                 {}

func (s *station) multicast(_ link, data []byte) error {
	var m dns.Msg
	s.lan.with(func() {
		if s.mute {
			return
		}
		s.lan.sent = append(s.lan.sent, &m)
		for _, other := range s.lan.stations {
			select {
			case other.in <- packet{data, 1, netip.AddrPortFrom(s.addr, port), true}:
			default:
			}
		}
	})
	return m.Unpack(data)
}

func (s *station) unicast(_ netip.AddrPort, data []byte) error {
	var m dns.Msg
	s.lan.with(func() { s.lan.replies = append(s.lan.replies, &m) })
	return m.Unpack(data)
}

// respond runs a Responder on s until stop is called or the test ends.
func (s *station) respond(t *testing.T, host string, services ...Service) (r *Responder, stop func()) {
	t.Helper()
	r, err := NewResponder(host, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, service := range services {
		if err := r.Set(service); err != nil {
			t.Fatal(err)
		}
	}
	ctx, stop := context.WithCancel(t.Context())
	go r.serve(ctx, s)
	return r, stop
}

// watch browses on s, and returns a function that gives the latest instances.
func (s *station) watch(t *testing.T, serviceType string) func() []Instance {
	var latest []Instance
	go browse(t.Context(), s, serviceType, Options{}.log(), func(found []Instance) { s.lan.with(func() { latest = found }) })
	return func() (found []Instance) {
		s.lan.with(func() { found = latest })
		return found
	}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func pack(t testing.TB, m *dns.Msg) []byte {
	t.Helper()
	data, err := m.Pack()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

package dnssd

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	probes        = 3                      // RFC 6762 8.1
	probeInterval = 250 * time.Millisecond // RFC 6762 8.1
	quickRenames  = 15                     // RFC 6762 8.1; after these, one in 5 s
	announcements = 3                      // RFC 6762 8.3: two to eight
)

// claim is a name that must be ours alone: a service's, or with no Type, the host's.
type claim struct {
	Service
	number  int // 1 until a conflict
	secured bool
	step    int       // probes sent, or once secured, announcements
	due     time.Time // of the next step; zero when there is none
}

func newClaim(s Service) *claim {
	return &claim{Service: s, number: 1, due: time.Now().Add(firstProbeDelay())}
}

func firstProbeDelay() time.Duration { return rand.N(probeInterval) }

func (c *claim) label() string {
	if c.Type == "" {
		return numbered(c.Instance, "-%d", c.number)
	}
	return numbered(c.Instance, " (%d)", c.number)
}

func (c *claim) name() string {
	return join(c.label(), strings.TrimPrefix(c.Type+".local.", "."))
}

func (c *claim) probeAfter(delay time.Duration) {
	c.secured, c.step, c.due = false, 0, time.Now().Add(delay)
}

func (z *zone) probeAll(delay time.Duration) {
	for _, c := range z.claims() {
		c.probeAfter(delay)
	}
}

// step sends the next probe or announcement for c.
func (z *zone) step(c *claim) {
	if !c.secured && c.step < probes {
		for _, l := range z.links {
			z.probe(c, l)
		}
		c.step, c.due = c.step+1, time.Now().Add(probeInterval)
		return
	}
	if !c.secured && c != z.host && !z.host.secured {
		c.due = time.Now().Add(probeInterval) // its SRV record names the host
		return
	}
	if !c.secured {
		c.secured, c.step = true, 0
	}
	for _, l := range z.links {
		for _, rr := range z.announcement(c, l) {
			z.queue(setOf(l, rr), 0, repeatInterval)
		}
	}
	c.due = time.Now().Add(time.Second << c.step)
	if c.step++; c.step == announcements {
		c.due = time.Time{}
	}
}

// probe asks for a multicast answer: a unicast one would reach only one of the
// programs that share the port (RFC 6762 15.1).
func (z *zone) probe(c *claim, l link) {
	m := &dns.Msg{Question: []dns.Question{{Name: c.name(), Qtype: dns.TypeANY, Qclass: dns.ClassINET}}, Ns: z.unique(c, l)}
	for _, rr := range m.Ns {
		rr.Header().Class = dns.ClassINET
	}
	z.send(l, m)
}

// disputes reports whether rr gives the name of c to something else. TXT records
// do not count: ours change, and another's come with an SRV record that does.
func (z *zone) disputes(c *claim, rr dns.RR) bool {
	h := rr.Header()
	telling := h.Rrtype == dns.TypeSRV
	if c == z.host {
		telling = h.Rrtype == dns.TypeA || h.Rrtype == dns.TypeAAAA
	}
	if !telling || h.Ttl == 0 || !strings.EqualFold(h.Name, c.name()) {
		return false
	}
	// It may be our own address on another link to the same network, or one so
	// new that another responder on this machine saw it first.
	ours := func(l link) bool { return holds(z.unique(c, l), rr) }
	if !slices.ContainsFunc(z.links, ours) && time.Since(z.lookedAt) > probeInterval {
		z.refreshLinks()
	}
	return !slices.ContainsFunc(z.links, ours)
}

// heard looks in another's response for conflicts (RFC 6762 9), and for records
// of ours that it is withdrawing (6.6).
func (z *zone) heard(m *dns.Msg, l link) {
	records := slices.Concat(m.Answer, m.Extra)
	for _, c := range z.claims() {
		if slices.ContainsFunc(records, func(rr dns.RR) bool { return z.disputes(c, rr) }) {
			z.yield(c)
		}
	}
	for _, ours := range z.everything(l) {
		if slices.ContainsFunc(records, func(rr dns.RR) bool { return rr.Header().Ttl < ours.Header().Ttl/2 && sameRecord(rr, ours) }) {
			z.queue(setOf(l, ours), 0, probeInterval)
		}
	}
}

func (z *zone) yield(c *claim) {
	switch {
	case c.secured:
		c.probeAfter(firstProbeDelay())
		return
	case c.step == 0: // RFC 6762 8.1: what comes before the first probe may be stale
		return
	}
	taken := c.label()
	c.number++
	z.log.Warn("another machine has this mDNS name", "name", taken, "type", c.Type, "using", c.label())
	delay := firstProbeDelay()
	if c.number > quickRenames {
		delay = 5 * time.Second
	}
	if c == z.host {
		z.probeAll(delay)
	} else {
		c.probeAfter(delay)
	}
}

// breakTies settles which of two machines probing for one name goes on: the one
// whose records sort later (RFC 6762 8.2).
func (z *zone) breakTies(m *dns.Msg, l link) {
	for _, c := range z.claims() {
		disputed := slices.ContainsFunc(m.Ns, func(rr dns.RR) bool { return z.disputes(c, rr) })
		if disputed && !c.secured && slices.Compare(sorted(z.unique(c, l), c.name()), sorted(m.Ns, c.name())) < 0 {
			c.probeAfter(time.Second)
		}
	}
}

func sorted(records []dns.RR, name string) []string {
	var keys []string
	for _, rr := range records {
		if h := rr.Header(); strings.EqualFold(h.Name, name) {
			keys = append(keys, fmt.Sprintf("%04x%04x%s", h.Class&^cacheFlush, h.Rrtype, rdata(rr)))
		}
	}
	slices.Sort(keys)
	return keys
}

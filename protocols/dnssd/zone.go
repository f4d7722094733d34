package dnssd

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// zone is the state of a running Responder. One goroutine owns it.
type zone struct {
	net      network
	log      *slog.Logger
	links    []link
	lookedAt time.Time
	host     *claim
	services []*claim

	queued map[recordSet]time.Time // what to multicast, and when
	sentAt map[recordSet]time.Time
	echoes []string // our latest packets, which the system hands back to us
}

// recordSet names the records of one name and type on one link.
type recordSet struct {
	link   int
	name   string // in lower case
	rrtype uint16
}

func setOf(l link, rr dns.RR) recordSet {
	return recordSet{l.index, strings.ToLower(rr.Header().Name), rr.Header().Rrtype}
}

func newZone(host string, n network, log *slog.Logger) *zone {
	return &zone{
		net: n, log: log, host: newClaim(Service{Instance: host}),
		queued: map[recordSet]time.Time{}, sentAt: map[recordSet]time.Time{},
	}
}

func (z *zone) claims() []*claim { return append([]*claim{z.host}, z.services...) }

func (z *zone) hostName() string {
	if !z.host.secured || len(z.links) == 0 {
		return ""
	}
	return z.host.label() + ".local"
}

// refreshLinks starts again on any change of the network (RFC 6762 8).
func (z *zone) refreshLinks() {
	z.lookedAt = time.Now()
	links := z.net.links()
	if slices.EqualFunc(links, z.links, link.equal) {
		return
	}
	z.links = links
	clear(z.sentAt)
	z.probeAll(firstProbeDelay())
}

func (z *zone) setServices(wanted []Service) {
	var next []*claim
	for _, s := range wanted {
		i := slices.IndexFunc(z.services, func(c *claim) bool { return c.is(s) })
		if i < 0 {
			next = append(next, newClaim(s))
			continue
		}
		c := z.services[i]
		if c.secured && (c.Port != s.Port || !slices.Equal(c.TXT, s.TXT)) {
			c.step, c.due = 0, time.Now() // RFC 6762 8.4: announce again
		}
		c.Service = s
		next = append(next, c)
	}
	for _, c := range z.services {
		if c.secured && !slices.Contains(next, c) {
			z.goodbye(func(l link) []dns.RR { return append(z.unique(c, l), c.pointer()) })
		}
	}
	z.services = next
}

func header(name string, rrtype uint16, ttl uint32) dns.RR_Header {
	class := uint16(dns.ClassINET)
	if rrtype != dns.TypePTR {
		class |= cacheFlush
	}
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: class, Ttl: ttl}
}

// unique returns the records that bear the name of c.
func (z *zone) unique(c *claim, l link) []dns.RR {
	name := c.name()
	if c != z.host {
		text := []string{""} // RFC 6763 6.1: never empty
		for i, s := range c.TXT {
			text = append(text[:i], strings.ReplaceAll(s, `\`, `\\`))
		}
		return []dns.RR{
			&dns.SRV{Hdr: header(name, dns.TypeSRV, hostTTL), Port: c.Port, Target: z.host.name()},
			&dns.TXT{Hdr: header(name, dns.TypeTXT, otherTTL), Txt: text},
		}
	}
	var records []dns.RR
	for _, p := range l.prefixes {
		if addr := p.Addr(); addr.Is4() {
			records = append(records, &dns.A{Hdr: header(name, dns.TypeA, hostTTL), A: addr.AsSlice()})
		} else {
			records = append(records, &dns.AAAA{Hdr: header(name, dns.TypeAAAA, hostTTL), AAAA: addr.AsSlice()})
		}
	}
	return records
}

func (c *claim) pointer() dns.RR {
	return &dns.PTR{Hdr: header(c.Type+".local.", dns.TypePTR, otherTTL), Ptr: c.name()}
}

// everything returns the records of the names secured, as announced.
func (z *zone) everything(l link) []dns.RR {
	var records []dns.RR
	for _, c := range z.claims() {
		if c.secured {
			records = append(records, z.announcement(c, l)...)
		}
	}
	return records
}

func (z *zone) announcement(c *claim, l link) []dns.RR {
	if c == z.host {
		return z.unique(c, l)
	}
	return append(z.unique(c, l), c.pointer())
}

// answers returns everything, and the records that are only given when asked
// for: the list of types, and for each name the types it has (RFC 6762 6.1).
func (z *zone) answers(l link) []dns.RR {
	records := z.everything(l)
	for _, c := range z.claims() {
		if !c.secured {
			continue
		}
		var types []uint16
		for _, rr := range z.unique(c, l) {
			types = append(types, rr.Header().Rrtype)
		}
		slices.Sort(types)
		records = append(records, &dns.NSEC{Hdr: header(c.name(), dns.TypeNSEC, hostTTL), NextDomain: c.name(), TypeBitMap: slices.Compact(types)})
		if c != z.host {
			records = addNew(records, &dns.PTR{Hdr: header(typesName, dns.TypePTR, otherTTL), Ptr: c.Type + ".local."})
		}
	}
	return records
}

func holds(records []dns.RR, rr dns.RR) bool {
	return slices.ContainsFunc(records, func(have dns.RR) bool { return sameRecord(have, rr) })
}

func addNew(records []dns.RR, rr dns.RR) []dns.RR {
	if holds(records, rr) {
		return records
	}
	return append(records, rr)
}

// advance does what is due, and returns when it should next be called.
func (z *zone) advance() time.Time {
	next := time.Now().Add(time.Hour)
	for _, c := range z.claims() {
		if !c.due.IsZero() && !c.due.After(time.Now()) {
			z.step(c)
		}
		if !c.due.IsZero() && c.due.Before(next) {
			next = c.due
		}
	}
	z.flush()
	for _, due := range z.queued {
		if due.Before(next) {
			next = due
		}
	}
	return next
}

package dnssd

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// maxCached bounds a browser's records: some 200 instances. Past it, new ones
// are ignored until old ones expire.
const maxCached = 1024

// cache holds the records that bear on one service type, the latest heard last.
type cache struct {
	service string
	records []cached
}

type cached struct {
	rr        dns.RR
	data      string
	link      int
	heard     time.Time
	expires   time.Time
	refreshes int
}

// add takes in a response, and reports whether any of it was of interest.
func (c *cache) add(records []dns.RR, link int) bool {
	took := false
	// An address is of interest only once an SRV record points to it.
	for _, rrtype := range []uint16{dns.TypePTR, dns.TypeSRV, dns.TypeTXT, dns.TypeA, dns.TypeAAAA} {
		for _, rr := range records {
			if h := rr.Header(); h.Rrtype == rrtype && h.Class&^cacheFlush == dns.ClassINET && h.Rdlength > 0 && c.concerns(rr) {
				c.put(rr, link)
				took = true
			}
		}
	}
	return took
}

func (c *cache) concerns(rr dns.RR) bool {
	name := rr.Header().Name
	switch rr := rr.(type) {
	case *dns.PTR:
		return strings.EqualFold(name, c.service) && dns.IsSubDomain(c.service, rr.Ptr)
	case *dns.SRV, *dns.TXT:
		return dns.IsSubDomain(c.service, name)
	}
	return slices.ContainsFunc(c.records, func(e cached) bool {
		srv, ok := e.rr.(*dns.SRV)
		return ok && strings.EqualFold(srv.Target, name)
	})
}

func (c *cache) put(rr dns.RR, link int) {
	now, h, data := time.Now(), rr.Header(), rdata(rr)
	// RFC 6762 10.1, 10.2: what is withdrawn or replaced lasts one second more.
	soon := now.Add(time.Second)
	for i := range c.records {
		e := &c.records[i]
		withdrawn := h.Ttl == 0 && e.data == data
		replaced := h.Ttl > 0 && h.Class&cacheFlush != 0 && now.Sub(e.heard) > time.Second
		if e.link == link && sameSet(e.rr, rr) && (withdrawn || replaced) && e.expires.After(soon) {
			e.expires, e.refreshes = soon, lastRefresh
		}
	}
	if h.Ttl == 0 {
		return
	}
	c.records = slices.DeleteFunc(c.records, func(e cached) bool { return e.link == link && e.data == data && sameSet(e.rr, rr) })
	if len(c.records) < maxCached {
		life := time.Duration(min(h.Ttl, otherTTL)) * time.Second
		c.records = append(c.records, cached{rr: rr, data: data, link: link, heard: now, expires: now.Add(life)})
	}
}

func (c *cache) expire(links []link) {
	now := time.Now()
	c.records = slices.DeleteFunc(c.records, func(e cached) bool {
		return !e.expires.After(now) || !slices.ContainsFunc(links, func(l link) bool { return l.index == e.link })
	})
}

// RFC 6762 5.2: a record is asked for again at 80, 85, 90 and 95% of its life.
const lastRefresh = 4

// ageing returns the questions that would renew the records due for it.
func (c *cache) ageing() []dns.Question {
	var questions []dns.Question
	for i := range c.records {
		e := &c.records[i]
		if e.refreshes < lastRefresh && time.Since(e.heard) >= e.expires.Sub(e.heard)/100*time.Duration(80+5*e.refreshes) {
			e.refreshes++
			if q := question(e.rr.Header().Name, e.rr.Header().Rrtype); !slices.Contains(questions, q) {
				questions = append(questions, q)
			}
		}
	}
	return questions
}

// known returns the instances that need not answer again (RFC 6762 7.1).
func (c *cache) known(link int) []dns.RR {
	var records []dns.RR
	for _, e := range c.find(c.service, dns.TypePTR) {
		if left := uint32(time.Until(e.expires).Seconds()); e.link == link && left > e.rr.Header().Ttl/2 {
			rr := dns.Copy(e.rr)
			rr.Header().Class, rr.Header().Ttl = dns.ClassINET, left
			records = append(records, rr)
		}
	}
	return records
}

// find returns the records of a name and type, the latest first.
func (c *cache) find(name string, rrtype uint16) []cached {
	var found []cached
	for _, e := range slices.Backward(c.records) {
		if h := e.rr.Header(); h.Rrtype == rrtype && strings.EqualFold(h.Name, name) {
			found = append(found, e)
		}
	}
	return found
}

// instances returns those of which everything is known.
func (c *cache) instances() []Instance {
	var all []Instance
	for _, name := range c.names() {
		if instance, missing := c.resolve(name); len(missing) == 0 {
			all = append(all, instance)
		}
	}
	slices.SortFunc(all, func(a, b Instance) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

// missing returns the questions that would complete the other instances.
func (c *cache) missing() []dns.Question {
	var questions []dns.Question
	for _, name := range c.names() {
		_, missing := c.resolve(name)
		questions = append(questions, missing...)
	}
	return questions
}

func (c *cache) names() []string {
	var names []string
	for _, e := range c.records {
		if ptr, ok := e.rr.(*dns.PTR); ok && !slices.Contains(names, ptr.Ptr) {
			names = append(names, ptr.Ptr)
		}
	}
	return names
}

func (c *cache) resolve(name string) (Instance, []dns.Question) {
	servers, texts := c.find(name, dns.TypeSRV), c.find(name, dns.TypeTXT)
	if len(servers) == 0 || len(texts) == 0 {
		return Instance{}, []dns.Question{question(name, dns.TypeSRV), question(name, dns.TypeTXT)}
	}
	srv := servers[0].rr.(*dns.SRV)
	instance := Instance{Name: firstLabel(name), Host: strings.TrimSuffix(srv.Target, "."), Port: srv.Port, TXT: parseTXT(texts[0].data)}
	for _, e := range slices.Concat(c.find(srv.Target, dns.TypeA), c.find(srv.Target, dns.TypeAAAA)) {
		addr, ok := netip.AddrFromSlice([]byte(e.data))
		if addr.Is6() && addr.IsLinkLocalUnicast() {
			addr = addr.WithZone(strconv.Itoa(e.link))
		}
		if ok {
			instance.Addrs = append(instance.Addrs, addr)
		}
	}
	if len(instance.Addrs) == 0 {
		return Instance{}, []dns.Question{question(srv.Target, dns.TypeA), question(srv.Target, dns.TypeAAAA)}
	}
	slices.SortFunc(instance.Addrs, netip.Addr.Compare)
	instance.Addrs = slices.Compact(instance.Addrs)
	return instance, nil
}

// parseTXT reads a TXT record's data. The first use of a key counts (RFC 6763 6.4).
func parseTXT(data string) map[string]string {
	pairs := map[string]string{}
	for len(data) > 0 {
		end := min(1+int(data[0]), len(data))
		key, value, _ := strings.Cut(data[1:end], "=")
		key, data = strings.ToLower(key), data[end:]
		if _, seen := pairs[key]; !seen && key != "" {
			pairs[key] = value
		}
	}
	return pairs
}

package dnssd

import (
	"context"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	browseTick = 250 * time.Millisecond
	// RFC 6762 5.2 lets the interval between queries double up to an hour.
	longestQueryInterval = time.Hour
)

// Instance is a service found on the network.
type Instance struct {
	// Name is the instance name, as people see it.
	Name string
	// Host is the machine's name, such as "aerial.local".
	Host string
	Port uint16
	// Addrs holds at least one address, IPv4 first. A link-local IPv6 address
	// has its interface's index as its zone.
	Addrs []netip.Addr
	// TXT has its keys in lower case. A key without a value maps to "".
	TXT map[string]string
}

// Browse follows the instances of a service type, such as "_http._tcp", until
// ctx ends, and then returns nil. Each time they change it calls found, from the
// caller's goroutine, with all of them in order of name.
func Browse(ctx context.Context, serviceType string, opts Options, found func([]Instance)) error {
	if err := checkType(serviceType); err != nil {
		return err
	}
	n, err := listen(opts.Addr)
	if err != nil {
		return err
	}
	browse(ctx, n, serviceType, opts.log(), found)
	return nil
}

type browser struct {
	net   network
	log   *slog.Logger
	links []link
	cache cache
	asks  map[dns.Question]backoff
}

// backoff is when a standing question is next asked.
type backoff struct {
	due      time.Time
	interval time.Duration
}

func browse(ctx context.Context, n network, serviceType string, log *slog.Logger, found func([]Instance)) {
	defer n.close()
	b := &browser{net: n, log: log, links: n.links(), cache: cache{service: serviceType + ".local."}}
	tick, look := time.NewTicker(browseTick), time.NewTicker(linkInterval)
	defer tick.Stop()
	defer look.Stop()
	var last []Instance
	for b.ask(); ; {
		select {
		case <-ctx.Done():
			return
		case <-look.C:
			if links := n.links(); !slices.EqualFunc(links, b.links, link.equal) {
				b.links, b.asks = links, nil
			}
		case <-tick.C:
			b.cache.expire(b.links)
			b.ask()
		case p := <-n.packets():
			if m, l, ok := accept(p, b.links); !ok || !m.Response || !b.cache.add(slices.Concat(m.Answer, m.Extra), l.index) {
				continue
			}
		}
		if now := b.cache.instances(); !reflect.DeepEqual(now, last) {
			last = now
			found(b.cache.instances()) // a copy that the caller may keep
		}
	}
}

// ask sends the questions that are due: for instances, for what is missing of
// those known, and for records about to expire.
func (b *browser) ask() {
	now := time.Now()
	questions := b.cache.ageing()
	asks := map[dns.Question]backoff{}
	for _, q := range append(b.cache.missing(), question(b.cache.service, dns.TypePTR)) {
		ask := b.asks[q]
		if !ask.due.After(now) {
			ask.interval = min(max(time.Second, 2*ask.interval), longestQueryInterval)
			ask.due = now.Add(ask.interval)
			if !slices.Contains(questions, q) {
				questions = append(questions, q)
			}
		}
		asks[q] = ask
	}
	b.asks = asks
	for some := range slices.Chunk(questions, 8) {
		for _, l := range b.links {
			b.send(l, some)
		}
	}
}

func (b *browser) send(l link, questions []dns.Question) {
	m := &dns.Msg{Compress: true, Question: questions}
	if slices.Contains(questions, question(b.cache.service, dns.TypePTR)) {
		m.Answer = b.cache.known(l.index)
	}
	for m.Len() > sendSize && len(m.Answer) > 0 {
		m.Answer = m.Answer[:len(m.Answer)/2]
	}
	data, err := m.Pack()
	if err == nil {
		err = b.net.multicast(l, data)
	}
	if err != nil {
		b.log.Debug("mDNS query not sent", "error", err)
	}
}

func question(name string, rrtype uint16) dns.Question {
	return dns.Question{Name: name, Qtype: rrtype, Qclass: dns.ClassINET}
}

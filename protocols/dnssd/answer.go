package dnssd

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	repeatInterval = time.Second // RFC 6762 6: the least time between multicasts of a record
	maxQuestions   = 64          // of one packet; the rest are ignored
	maxEchoes      = 32
)

func (z *zone) receive(p packet) {
	m, l, ok := accept(p, z.links)
	if !ok || slices.Contains(z.echoes, string(p.data)) {
		return
	}
	if m.Response {
		z.heard(m, l)
		return
	}
	z.breakTies(m, l)
	all := z.answers(l)
	var wanted []dns.RR
	m.Question = m.Question[:min(len(m.Question), maxQuestions)]
	for _, q := range m.Question {
		for _, rr := range match(all, q) {
			wanted = addNew(wanted, rr)
		}
	}
	if p.from.Port() != port {
		z.answerLegacy(p, l, m, wanted, all)
		return
	}
	for _, rr := range wanted {
		known := func(k dns.RR) bool { return k.Header().Ttl >= rr.Header().Ttl/2 && sameRecord(k, rr) }
		switch {
		case slices.ContainsFunc(m.Answer, known): // RFC 6762 7.1
		case len(m.Ns) > 0: // RFC 6762 6: a probe needs its answer sooner
			z.queue(setOf(l, rr), 0, probeInterval)
		case rr.Header().Rrtype == dns.TypePTR: // RFC 6762 6: others may answer too
			z.queue(setOf(l, rr), 20*time.Millisecond+rand.N(100*time.Millisecond), repeatInterval)
		default:
			z.queue(setOf(l, rr), 0, repeatInterval)
		}
	}
}

// match returns the records that answer q, or else the one that says there are none.
func match(all []dns.RR, q dns.Question) []dns.RR {
	if class := q.Qclass &^ cacheFlush; class != dns.ClassINET && class != dns.ClassANY {
		return nil
	}
	var found, denial []dns.RR
	for _, rr := range all {
		switch h := rr.Header(); {
		case !strings.EqualFold(h.Name, q.Name):
		case h.Rrtype == dns.TypeNSEC:
			denial = append(denial, rr)
		case h.Rrtype == q.Qtype, q.Qtype == dns.TypeANY:
			found = append(found, rr)
		}
	}
	if len(found) == 0 {
		return denial
	}
	return found
}

// response adds to answers what the asker will want next (RFC 6763 12).
func response(answers, all []dns.RR) *dns.Msg {
	records := slices.Clone(answers)
	for i := 0; i < len(records); i++ {
		name := records[i].Header().Name
		switch rr := records[i].(type) {
		case *dns.PTR:
			name = rr.Ptr
		case *dns.SRV:
			name = rr.Target
		}
		for _, rr := range all {
			if h := rr.Header(); h.Name == name && h.Rrtype != dns.TypePTR && h.Rrtype != dns.TypeNSEC {
				records = addNew(records, rr)
			}
		}
	}
	return &dns.Msg{MsgHdr: dns.MsgHdr{Response: true, Authoritative: true}, Compress: true, Answer: answers, Extra: records[len(answers):]}
}

// answerLegacy answers a plain DNS client, such as dig (RFC 6762 6.7), but only
// a neighbour, so that the answer cannot be aimed at a far victim.
func (z *zone) answerLegacy(p packet, l link, query *dns.Msg, wanted, all []dns.RR) {
	if len(wanted) == 0 || !l.reaches(p.from.Addr().WithZone("")) {
		return
	}
	m := response(wanted, all)
	m.Id, m.Question = query.Id, query.Question
	for _, rr := range slices.Concat(m.Answer, m.Extra) {
		rr.Header().Class, rr.Header().Ttl = dns.ClassINET, legacyTTL
	}
	m.Truncate(sendSize)
	data, err := m.Pack()
	if err == nil {
		err = z.net.unicast(p.from, data)
	}
	if err != nil {
		z.log.Debug("mDNS answer not sent", "error", err)
	}
}

// queue has a set multicast after delay, but no sooner than gap after the last time.
func (z *zone) queue(set recordSet, delay, gap time.Duration) {
	due := time.Now().Add(delay)
	if earliest := z.sentAt[set].Add(gap); earliest.After(due) {
		due = earliest
	}
	if queued, ok := z.queued[set]; !ok || due.Before(queued) {
		z.queued[set] = due
	}
}

// flush sends the sets that are due, as they stand now.
func (z *zone) flush() {
	now := time.Now()
	due := map[recordSet]bool{}
	for set, at := range z.queued {
		if !at.After(now) {
			due[set], z.sentAt[set] = true, now
			delete(z.queued, set)
		}
	}
	if len(due) == 0 {
		return
	}
	maps.DeleteFunc(z.sentAt, func(_ recordSet, at time.Time) bool { return now.Sub(at) > repeatInterval })
	for _, l := range z.links {
		all := z.answers(l)
		z.respond(l, slices.DeleteFunc(slices.Clone(all), func(rr dns.RR) bool { return !due[setOf(l, rr)] }), all)
	}
}

// respond multicasts answers, in as many packets as they need.
func (z *zone) respond(l link, answers, all []dns.RR) {
	if len(answers) == 0 {
		return
	}
	m := response(answers, all)
	if half := len(answers) / 2; m.Len() > sendSize && half > 0 {
		z.respond(l, answers[:half], all)
		z.respond(l, answers[half:], all)
		return
	}
	z.send(l, m)
}

// goodbye withdraws records (RFC 6762 10.1).
func (z *zone) goodbye(records func(link) []dns.RR) {
	for _, l := range z.links {
		gone := records(l)
		for _, rr := range gone {
			rr.Header().Class, rr.Header().Ttl = dns.ClassINET, 0
		}
		z.respond(l, gone, nil)
	}
}

func (z *zone) send(l link, m *dns.Msg) {
	data, err := m.Pack()
	if err == nil {
		z.echoes = append(z.echoes[max(0, len(z.echoes)+1-maxEchoes):], string(data))
		err = z.net.multicast(l, data)
	}
	if err != nil {
		z.log.Debug("mDNS packet not sent", "error", err)
	}
}

package tuner

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// DVB's ids are unique on air, but encoders leave the factory with the same
// ones, and a feed without an SDT has next to none. This file decides which
// feeds carry one station, and gives the others a programme.Key.Feed. All of it
// runs under the pool's lock.

const (
	// settleTime is how long a feed must have had a key to keep it when another
	// comes. Feeds that start together all get a Feed, whichever is heard first.
	settleTime = station.TuneTime
	// renameTime is ample for a new name to reach every feed of one station.
	renameTime = 25 * time.Second
)

// Addressed is a Device that has one multiplex, at an address that outlasts a restart.
type Addressed interface{ Address() string }

func feedCode(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:3])
}

func tuningFeed(t station.Tuning) string {
	return feedCode(fmt.Sprint(strings.TrimSuffix(string(t.Band), "2"), (t.Frequency+500_000)/1e6, t.Variant))
}

// feed returns the code of where a tuning's multiplex comes from.
func (r *Receiver) feed(t station.Tuning) string {
	if d, ok := r.device.(Addressed); ok {
		return feedCode(d.Address())
	}
	return tuningFeed(t)
}

// registered reports whether a key is of a real network. Networks from 0xFF00
// up are for private use (ETSI TS 101 162), and 1-1 is what older encoders send.
func registered(k programme.Key) bool {
	return k.Network != 0 && k.Network < 0xFF00 && (k.Network != 1 || k.TransportStream > 1)
}

// receiving returns the reception of a feed, and its place among the receivers.
func (p *Pool) receiving(feed string) (*Sink, int) {
	for i, r := range p.receivers {
		if r.reception != nil && r.reception.feed == feed {
			return r.reception, i
		}
	}
	return nil, len(p.receivers)
}

// stands reports whether a claim's feed is still one of the box's, and may still
// carry the service. A feed that is merely down keeps its claim.
func (p *Pool) stands(c *claim) bool {
	if s, _ := p.receiving(c.Feed); s != nil {
		return len(s.carried) == 0 || s.carried[c.Key]
	}
	for _, list := range p.scanned {
		if slices.ContainsFunc(list, func(s station.Station) bool { return s.Key.Plain() == c.Key && tuningFeed(s.Tuning) == c.Feed }) {
			return true
		}
	}
	return slices.ContainsFunc(p.receivers, func(r *Receiver) bool { return r.home != nil && r.feed(*r.home) == c.Feed })
}

// identify returns the key of a feed's service, and whether it is heir to the
// plain one. It fails while it is too soon to tell. sink is nil for a scan.
func (p *Pool) identify(feed string, sink *Sink, plain programme.Key, name string) (key programme.Key, heir, ok bool) {
	c := p.ledger.find(plain, feed)
	if c != nil && sink != nil {
		if c.Name != name {
			c.Name, c.renamed, p.ledger.unsaved = name, time.Now(), true
		}
		if p.parted(c) {
			p.ledger.remove(c)
			c = nil
		}
	}
	if c == nil {
		c = &claim{Key: plain, Feed: feed, Name: name}
		if !p.decide(c, sink) {
			return programme.Key{}, false, false
		}
	}
	if key = c.key(); c.As == "" {
		return key, false, true
	}
	standing := slices.DeleteFunc(slices.Clone(p.ledger.claims[plain]), func(o *claim) bool { return o != c && !p.stands(o) })
	return key, standing[0].As == c.As && !slices.ContainsFunc(standing, func(o *claim) bool { return o.As == "" }), true
}

// parted reports whether a feed has long had another name than an earlier one
// that was taken for the same station.
func (p *Pool) parted(c *claim) bool {
	claims := p.ledger.claims[c.Key]
	return slices.ContainsFunc(claims[:slices.Index(claims, c)], func(o *claim) bool {
		sink, _ := p.receiving(o.Feed)
		if sink == nil || !sink.carried[c.Key] || sink.signal.Load().State != station.Locked {
			return false
		}
		return o.As == c.As && differ(o.Name, c.Name) && min(time.Since(o.renamed), time.Since(c.renamed)) > renameTime
	})
}

func differ(a, b string) bool {
	a, b = strings.TrimSpace(a), strings.TrimSpace(b)
	return a != "" && b != "" && !strings.EqualFold(a, b)
}

// decide enters a new claim in the ledger, unless it is too soon to tell.
func (p *Pool) decide(c *claim, sink *Sink) bool {
	var rivals, gone []*claim
	for _, o := range p.ledger.claims[c.Key] {
		if p.stands(o) {
			rivals = append(rivals, o)
		} else {
			gone = append(gone, o)
		}
	}
	waiting := false
	for _, o := range rivals {
		same, known := p.compare(c, sink, o)
		if waiting = waiting || !known; same {
			c.As = o.As
			p.ledger.add(c, false)
			return true
		}
	}
	if waiting {
		return false
	}
	for _, o := range gone {
		shared := slices.ContainsFunc(rivals, func(r *claim) bool { return r.As == o.As })
		if !shared && c.Name != "" && c.Name == o.Name { // the feed has moved to another address
			c.As = o.As
			p.ledger.add(c, p.ledger.claims[c.Key][0] == o)
			p.ledger.remove(o)
			return true
		}
	}
	if sink != nil {
		c.made = time.Now()
	}
	if len(rivals) > 0 {
		c.As = c.Feed
		p.ledger.add(c, p.unsettle(c, sink, rivals))
		return true
	}
	for _, o := range gone {
		if o.As == "" {
			p.ledger.remove(o)
		}
	}
	p.ledger.add(c, false)
	return true
}

// unsettle takes the plain key from a feed that started together with c's. It
// reports whether c is then the heir, as the one that the settings list first.
func (p *Pool) unsettle(c *claim, sink *Sink, rivals []*claim) bool {
	first := rivals[0]
	if sink == nil || time.Since(first.made) > settleTime || first.made.Before(sink.started.Add(-time.Second)) {
		return false
	}
	for _, o := range p.ledger.claims[c.Key] {
		if o.As == "" {
			o.As = first.Feed
		}
	}
	_, place := p.receiving(c.Feed)
	_, other := p.receiving(first.Feed)
	return place < other
}

// compare tells whether two feeds carry one station under a key.
func (p *Pool) compare(c *claim, sink *Sink, rival *claim) (same, known bool) {
	if differ(c.Name, rival.Name) {
		return false, true
	} else if registered(c.Key) {
		return true, true
	}
	named := c.Name != "" && rival.Name != ""
	other, _ := p.receiving(rival.Feed)
	if sink == nil || other == nil {
		return named, true
	}
	ours, heard := sink.fingerprint.read()
	theirs, heardOther := other.fingerprint.read()
	switch {
	case heard < compareAfter || heardOther > 0 && heardOther < compareAfter:
		return false, false
	case heardOther == 0: // to list a station twice does less harm than to hide one
		return false, true
	case len(ours) == 0 && len(theirs) == 0:
		return named, true
	}
	return alike(ours, theirs), true
}

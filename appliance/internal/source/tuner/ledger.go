package tuner

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// maxClaimed bounds the keys in the ledger.
const maxClaimed = 2 * programme.MaxServices

// claim says that a feed carries a service. It is one entry of the stored file, format version 1.
type claim struct {
	Key  programme.Key `json:"key"` // as sent
	Feed string        `json:"feed"`
	Name string        `json:"name,omitempty"`
	// As is the Feed of the station's key. Feeds of one station have the same.
	As string `json:"as,omitempty"`

	made, renamed time.Time
}

func (c *claim) key() programme.Key {
	key := c.Key
	key.Feed = c.As
	return key
}

// ledger remembers which feed has which key, so that a station's id does not
// depend on the order of the sources, nor on which of them are up.
type ledger struct {
	file    store.File[[]claim]
	saving  sync.Mutex                 // keeps the writes in order; the pool's lock guards the rest
	claims  map[programme.Key][]*claim // the heir first
	unsaved bool
	// revision changes when a feed's claim may have changed the keys of others.
	revision int
}

func (l *ledger) load() error {
	l.claims = make(map[programme.Key][]*claim)
	if l.file.Path == "" {
		return nil
	}
	list, err := l.file.Load()
	for _, c := range list {
		l.claims[c.Key] = append(l.claims[c.Key], &c)
	}
	return err
}

func (l *ledger) find(key programme.Key, feed string) *claim {
	if i := slices.IndexFunc(l.claims[key], func(c *claim) bool { return c.Feed == feed }); i >= 0 {
		return l.claims[key][i]
	}
	return nil
}

func (l *ledger) add(c *claim, first bool) {
	for key, claims := range l.claims {
		if len(l.claims) < maxClaimed {
			break
		}
		if len(claims) == 1 || len(l.claims) > maxClaimed { // a clash is worth more to remember
			delete(l.claims, key)
		}
	}
	claims, place := l.claims[c.Key], 0
	if !first {
		place = len(claims)
	}
	if len(claims) > 0 {
		l.revision++
	}
	l.claims[c.Key], l.unsaved = slices.Insert(claims, place, c), true
}

func (l *ledger) remove(c *claim) {
	l.claims[c.Key] = slices.DeleteFunc(l.claims[c.Key], func(o *claim) bool { return o == c })
}

// keys returns those of a feed that differ from what it sends.
func (l *ledger) keys(feed string) map[programme.Key]programme.Key {
	keys := make(map[programme.Key]programme.Key)
	for plain := range l.claims {
		if c := l.find(plain, feed); c != nil && c.As != "" {
			keys[plain] = c.key()
		}
	}
	return keys
}

// saveLedger writes the ledger if it has changed. The caller must not hold the pool's lock.
func (p *Pool) saveLedger() {
	l := &p.ledger
	l.saving.Lock()
	defer l.saving.Unlock()
	var list []claim
	p.mu.Lock()
	if l.unsaved && l.file.Path != "" {
		for claims := range maps.Values(l.claims) {
			for _, c := range claims {
				list = append(list, *c)
			}
		}
	}
	l.unsaved = false
	p.mu.Unlock()
	if list == nil {
		return
	}
	if err := l.file.Save(list); err != nil {
		p.log.Warn("stations whose ids clash may swap them at the next start", "error", err)
	}
}

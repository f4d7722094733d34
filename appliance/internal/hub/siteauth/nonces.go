package siteauth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"sync"
	"time"
)

const (
	// A generation of nonces is issued for this long, and honoured for as long again.
	generationLife = time.Hour
	// generationSize bounds the memory that sites with a password can take.
	generationSize = 50000
)

// nonces issues Digest nonces and refuses replays. A nonce is signed, so it
// takes no memory until it has come back with a right password.
type nonces struct {
	mu                sync.Mutex
	current, previous *generation
}

type generation struct {
	key   []byte
	began time.Time
	used  map[string]window
}

// window remembers which of the last 64 counts have been seen, since a site's
// requests overtake each other.
type window struct {
	highest int
	seen    uint64 // bit n stands for highest - n
}

func (g *generation) sign(salt string) string {
	mac := hmac.New(sha256.New, g.key)
	mac.Write([]byte(salt))
	return salt + "." + hex.EncodeToString(mac.Sum(nil)[:12])
}

// age begins a new generation when one is due. The caller holds the lock.
func (n *nonces) age() {
	if c := n.current; c != nil && time.Since(c.began) < generationLife && len(c.used) < generationSize {
		return
	}
	if n.previous = n.current; n.previous != nil && time.Since(n.previous.began) > 2*generationLife {
		n.previous = nil
	}
	n.current = &generation{key: []byte(rand.Text()), began: time.Now(), used: map[string]window{}}
}

func (n *nonces) issue() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.age()
	return n.current.sign(rand.Text())
}

// spend reports whether the nonce is ours and this is its first use with count.
func (n *nonces) spend(nonce string, count int) bool {
	salt, _, _ := strings.Cut(nonce, ".")
	n.mu.Lock()
	defer n.mu.Unlock()
	n.age()
	for _, g := range []*generation{n.current, n.previous} {
		if g == nil || count < 0 || !equal(g.sign(salt), nonce) {
			continue
		}
		w, known := g.used[salt]
		if count > w.highest {
			w = window{count, w.seen << (count - w.highest)}
		}
		bit := uint64(1) << (w.highest - count) // 0 if it is too far behind
		if bit == 0 || w.seen&bit != 0 || !known && len(g.used) >= 2*generationSize {
			return false
		}
		g.used[strings.Clone(salt)] = window{w.highest, w.seen | bit}
		return true
	}
	return false
}

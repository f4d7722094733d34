package access

import (
	"crypto/sha256"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	clientBurst    = 5
	clientInterval = 5 * time.Second
	// Clients that have never given the right password also share one
	// allowance, since on a LAN one machine can take many addresses.
	strangerBurst    = 50
	strangerInterval = time.Second
	maxClients       = 4096
)

// Limiter slows down password guessing: a client has five wrong guesses, then
// one every five seconds.
type Limiter struct {
	mu        sync.Mutex
	clients   map[netip.Prefix]*client
	strangers *rate.Limiter
}

type client struct {
	guesses   *rate.Limiter
	lastWrong [sha256.Size]byte
	known     bool // it has given the right password
	seen      time.Time
}

// Verdict is the Limiter's answer to one attempt.
type Verdict struct {
	// Wait, if not zero, is how long the client must wait. The attempt must then
	// be refused alike whether it was right or wrong.
	Wait time.Duration
	// Counted is true if the attempt used up a guess.
	Counted bool
}

// NewLimiter returns a Limiter that has seen no guesses.
func NewLimiter() *Limiter {
	return &Limiter{
		clients:   map[netip.Prefix]*client{},
		strangers: rate.NewLimiter(rate.Every(strangerInterval), strangerBurst),
	}
}

// Attempt records a guess from remote (as in http.Request.RemoteAddr). The same
// wrong guess twice running counts once, so that a script with last month's
// password does not lock out its owner.
func (l *Limiter) Attempt(remote, guess string, right bool) Verdict {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, key := time.Now(), clientKey(remote)
	c, tracked := l.clients[key]
	if !tracked {
		c = &client{guesses: rate.NewLimiter(rate.Every(clientInterval), clientBurst)}
	}
	wait := untilToken(c.guesses, now)
	if !c.known {
		wait = max(wait, untilToken(l.strangers, now))
	}
	if wait > 0 {
		return Verdict{Wait: wait}
	}
	if !tracked {
		l.makeRoom()
		l.clients[key] = c
	}
	c.seen = now
	if right {
		c.known = true
		return Verdict{}
	}
	sum := sha256.Sum256([]byte(guess))
	if sum == c.lastWrong {
		return Verdict{}
	}
	c.lastWrong = sum
	c.guesses.AllowN(now, 1)
	if !c.known {
		l.strangers.AllowN(now, 1)
	}
	return Verdict{Counted: true}
}

// makeRoom forgets the client that has been quiet longest, if the table is full.
func (l *Limiter) makeRoom() {
	if len(l.clients) < maxClients {
		return
	}
	var oldest netip.Prefix
	var since time.Time
	for key, c := range l.clients {
		if since.IsZero() || c.seen.Before(since) {
			oldest, since = key, c.seen
		}
	}
	delete(l.clients, oldest)
}

func untilToken(bucket *rate.Limiter, now time.Time) time.Duration {
	missing := max(0, 1-bucket.TokensAt(now))
	return time.Duration(missing / float64(bucket.Limit()) * float64(time.Second))
}

// clientKey is the IPv4 address, or the IPv6 /64 that one machine can fill.
func clientKey(remote string) netip.Prefix {
	addrPort, err := netip.ParseAddrPort(remote)
	if err != nil {
		return netip.Prefix{}
	}
	addr := addrPort.Addr().Unmap().WithZone("")
	return netip.PrefixFrom(addr, min(64, addr.BitLen())).Masked()
}

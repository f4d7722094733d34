package mediaselector

import (
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const maxAnswers = 256

type answer struct {
	location string
	asked    time.Time
	lifetime time.Duration
}

// fresh asks both clocks: the monotonic one stands still while a laptop
// sleeps, and the wall clock may be set back.
func (a answer) fresh(now time.Time) bool {
	return now.Sub(a.asked) < a.lifetime && now.Round(0).Sub(a.asked) < a.lifetime
}

// cache keeps answers in memory only. After a restart the date may be wrong,
// and then an answer's age would be unknown.
type cache struct {
	now     func() time.Time
	mu      sync.Mutex
	answers map[string]answer
}

func (c *cache) get(url string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a, ok := c.answers[url]
	return a.location, ok && a.fresh(c.now())
}

func (c *cache) put(url string, a answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	maps.DeleteFunc(c.answers, func(_ string, old answer) bool { return !old.fresh(now) })
	if a.lifetime > 0 && len(c.answers) < maxAnswers {
		c.answers[url] = a
	}
}

func (c *cache) drop(url string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.answers, url)
}

// lifetime is how long a private cache may keep a response (RFC 9111 section
// 4.2). s-maxage is for shared caches and does not apply.
func lifetime(h http.Header) time.Duration {
	var maxAge time.Duration
	seen := false
	for directive := range strings.SplitSeq(strings.Join(h.Values("Cache-Control"), ","), ",") {
		name, value, _ := strings.Cut(directive, "=")
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "no-store", "no-cache":
			return 0
		case "max-age":
			if d := seconds(value); !seen || d < maxAge {
				maxAge, seen = d, true
			}
		}
	}
	return max(0, maxAge-seconds(h.Get("Age")))
}

func seconds(s string) time.Duration {
	// Nonsense gives 0, and too large a number gives the largest.
	n, _ := strconv.ParseUint(strings.Trim(s, " \t\""), 10, 31)
	return time.Duration(n) * time.Second
}

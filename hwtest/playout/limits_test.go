//go:build hwtest && linux

package playout

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// The limits that docs/playout.md states.
const (
	maxFetches   = 3
	maxMemoryMiB = 256
)

// counter is a server of one body that counts its requests.
type counter struct {
	body                []byte
	mu                  sync.Mutex
	active, peak, total int
}

func (c *counter) add(active, total int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.active, c.total = c.active+active, c.total+total
	c.peak = max(c.peak, c.active)
	return c.total
}

// ServeHTTP counts a request as over just before its last byte is sent.
func (c *counter) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	if c.add(1, 1)%1000 == 0 {
		time.Sleep(10 * time.Millisecond)
	}
	w.Header().Set("Content-Length", fmt.Sprint(len(c.body)))
	_, _ = w.Write(c.body[1:])
	c.add(-1, 0)
	_, _ = w.Write(c.body[:1])
}

func peakMiB(pid int) (mib int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // empty once it has ended
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(after, &mib)
	return mib >> 10
}

func TestHundredThousandURLsAtTimeZero(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, kind   string
		size, served int
	}{
		{"all of them small", "URL;text/plain", 3 << 10, 100_000},
		{"the first of the largest", "audio/wav", 16 << 20, 60},
	} {
		t.Run(c.name, func(t *testing.T) {
			count := &counter{body: bytes.Repeat([]byte("x"), c.size)}
			server := httptest.NewServer(count)
			defer server.Close()
			events := make([]string, 100_000)
			for i := range events {
				events[i] = event(0, c.kind, fmt.Sprintf("%s/asset/%d", server.URL, i))
			}
			cmd := exec.CommandContext(t.Context(), rig.Aerial(t), "play", "--now", scriptFile(t, events...))
			must(t, cmd.Start())
			memory := 0
			for progress, served := time.Now(), 0; served < c.served; time.Sleep(20 * time.Millisecond) {
				memory = max(memory, peakMiB(cmd.Process.Pid))
				if n := count.add(0, 0); n > served {
					progress, served = time.Now(), n
				} else if time.Since(progress) > rig.Patience {
					t.Fatalf("fetching stopped after %d", served)
				}
			}
			count.mu.Lock()
			peak := count.peak
			count.mu.Unlock()
			if c.served < len(events) {
				must(t, cmd.Process.Kill())
				_ = cmd.Wait()
			} else {
				must(t, cmd.Wait())
			}
			t.Logf("%d fetches at once, %d MiB at most", peak, memory)
			if peak > maxFetches || memory > maxMemoryMiB || memory == 0 {
				t.Errorf("the limits are %d and %d MiB", maxFetches, maxMemoryMiB)
			}
		})
	}
}

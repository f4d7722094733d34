package playout

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
)

// recorder is an output that notes what it is given, and when.
type recorder struct {
	began time.Time
	stuck chan struct{} // if not nil, Fire blocks until it is closed

	mu   sync.Mutex
	seen []string
}

func (r *recorder) note(what string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.seen = append(r.seen, fmt.Sprintf("%s@%v", what, time.Since(r.began)))
}

func (r *recorder) Fire(_ context.Context, cue output.Cue) {
	if r.stuck != nil {
		<-r.stuck
	}
	r.note(string(cue.Data))
	cue.Done(nil)
}

func (r *recorder) Safe(context.Context) error { r.note("safe"); return nil }
func (*recorder) Wait(context.Context)         {}
func (*recorder) State() (string, error)       { return "", nil }

func (r *recorder) expect(t *testing.T, want string) {
	t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.seen, strings.Fields(want)) {
		t.Errorf("got  %s\nwant %s", strings.Join(r.seen, " "), want)
	}
}

// twoPorts is a stage with the serial ports a and b, of which b is shifted.
func twoPorts(shift time.Duration) (st Stage, a, b *recorder) {
	a, b = &recorder{began: time.Now()}, &recorder{began: time.Now()}
	return stageOf(output.NewRack(
		output.NewOutlet("serial:a", output.Serial, 0, a),
		output.NewOutlet("serial:b", output.Serial, shift, b),
	)), a, b
}

func stageOf(rack *output.Rack) Stage {
	return Stage{Rack: rack, Report: func(Result) {}, Log: slog.New(slog.DiscardHandler)}
}

func source(t *testing.T, text string) *Source {
	t.Helper()
	src, err := NewSource("test", []byte(text), nil, fetch.NewClient(fetch.Options{AllowOwn: true}))
	if err != nil {
		t.Fatal(err)
	}
	return src
}

// cues makes a script of words such as "a1.5", which sends that word to port a
// at 1.5 seconds.
func cues(words string) string {
	var rows []string
	for _, w := range strings.Fields(words) {
		rows = append(rows, fmt.Sprintf(`[%s, "INLINE;example.com/serial;port=%s", %q]`, w[1:], w[:1], w))
	}
	return "[" + strings.Join(rows, ",\n") + "]"
}

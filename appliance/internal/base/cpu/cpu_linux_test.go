package cpu

import (
	"context"
	"crypto/sha256"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

func kernelsCount(t *testing.T) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		t.Error(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func TestTimeGoesToThePartThatSpendsIt(t *testing.T) {
	// The measurement ends after half a second of work, however long that takes.
	measuring, enough := context.WithCancel(t.Context())
	defer enough()
	began, before := time.Now(), kernelsCount(t)
	defer supervise.Go(t.Context(), func(ctx context.Context) {
		Charge("idle")
		<-ctx.Done()
	})()
	defer supervise.Go(t.Context(), func(context.Context) {
		Charge("busy")
		go func() {
			defer enough()
			for block := make([]byte, 1<<20); kernelsCount(t)-before < time.Second/2; {
				sha256.Sum256(block)
			}
		}()
	})()
	var ended time.Time
	stamped := make(chan struct{})
	context.AfterFunc(measuring, func() { ended = time.Now(); close(stamped) })
	uses, _ := Measure(measuring, time.Minute) // the error is our own cancellation
	<-stamped
	if len(uses) == 0 || uses[0].Name != "busy" || slices.ContainsFunc(uses, func(u Use) bool { return u.Name == "idle" }) {
		t.Fatalf("got %v", uses)
	}
	if spent := uses[0].Cores * ended.Sub(began).Seconds(); spent < 0.25 || spent > 0.75 {
		t.Errorf("%.2f s are put down to a part in which the kernel counted 0.5 s: %v", spent, uses)
	}
}

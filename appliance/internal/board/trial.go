package board

import (
	"context"
	"net"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/board/update"
)

// provingTime is how long an update must work without a break to be kept.
const provingTime = 20 * time.Second

// stopPatience is how long the program has to end before a kernel's trial.
const stopPatience = 30 * time.Second

// ConfirmUpdate keeps a system that is on trial, once it has been within reach
// of the next update for provingTime. Reception is no part of that, since an
// aerial can fail on any day. It returns at once if there is no trial.
func (b *Board) ConfirmUpdate(ctx context.Context) error {
	if b.updater == nil || b.updater.Status().State != update.Trial {
		return nil
	}
	if !holds(ctx, provingTime, func() bool { return addressed() && serving(ctx) }) {
		return nil
	}
	restart, err := b.updater.Confirm()
	b.restartFor(restart)
	return err
}

// holds waits until good has been true for d, and is false if ctx ends first.
func holds(ctx context.Context, d time.Duration, good func() bool) bool {
	for since := time.Now(); ; {
		if !good() {
			since = time.Now()
		} else if time.Since(since) >= d {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(time.Second):
		}
	}
}

// addressed reports whether the box has a routable address.
func addressed() bool {
	addresses, _ := net.InterfaceAddrs() // none is no
	return slices.ContainsFunc(addresses, func(a net.Addr) bool {
		n, ok := a.(*net.IPNet)
		return ok && (n.IP.IsGlobalUnicast() || n.IP.To4() != nil && n.IP.IsLinkLocalUnicast() && !unvisited(n.IP))
	})
}

// serving reports whether the image's own web server answers.
func serving(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://127.0.0.1/healthz", nil)
	if err != nil {
		return false
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	return resp.StatusCode == http.StatusOK
}

func (b *Board) restartFor(how update.Restart) {
	switch how {
	case update.PlainRestart:
		b.restart()
	case update.TrybootRestart:
		// init's restart takes no argument. So it only stops this program, in good
		// order and after a moment for an answer to leave, and Close does the rest.
		b.tryboot.Store(true)
		time.AfterFunc(stopPatience, b.Close)
		time.AfterFunc(time.Second, func() {
			self, err := os.Executable()
			if err == nil {
				err = b.init.Stop(context.Background(), self)
			}
			if err != nil {
				b.log.Error("no orderly restart is possible", "error", err)
			}
		})
	}
}

// Close is the program's last act. It restarts a box that has a kernel to try.
func (b *Board) Close() {
	if !b.tryboot.Load() {
		return
	}
	syncAll()
	err := resetMachineWith(update.TrybootArgument)
	b.log.Error("the new kernel cannot be tried", "error", err)
	b.reset()
}

// restart has init stop every program and restart the box, after a moment for
// an answer to leave. It outlives its caller, which init is about to stop.
func (b *Board) restart() {
	time.AfterFunc(time.Second, func() {
		// After a trial boot /perm is mounted twice, and init unmounts it once.
		syncAll()
		if err := b.init.Reboot(context.Background()); err != nil {
			b.log.Error("no orderly restart is possible", "error", err)
			b.reset()
		}
	})
}

func (b *Board) reset() {
	if err := resetMachine(); err != nil {
		b.log.Error("the box did not restart; switch it off and on", "error", err)
	}
}

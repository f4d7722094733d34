package board

import (
	"context"
	"os"
	"strings"
	"time"
)

// ntpAnswered outlives this program but not the boot. init keeps only a hundred
// lines of a log, which failed queries soon fill.
const ntpAnswered = "run/aerial-ntp-answered"

// Synchronised reports whether an NTP server has set the clock since boot. A
// plausible date proves nothing: gokrazy starts from the last shutdown's.
func (b *Board) Synchronised() bool { return b.synced.Load() }

// SetTime sets the system clock of the image.
func (b *Board) SetTime(t time.Time) error {
	if !b.onImage {
		return errNotImage
	}
	return setSystemClock(t)
}

// watchNTP reads the log of gokrazy's client, which steps the clock and leaves
// no other trace.
func (b *Board) watchNTP(ctx context.Context) {
	for _, err := os.Stat(b.path(ntpAnswered)); err != nil; {
		if err = b.init.AwaitLog(ctx, "/gokrazy/ntp", setByServer); err == nil {
			b.log.Info("NTP has set the system clock")
			break
		}
		b.log.Debug("cannot follow the NTP client", "error", err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(5 * time.Second):
		}
	}
	b.synced.Store(true)
	if err := os.WriteFile(b.path(ntpAnswered), nil, 0o600); err != nil {
		b.log.Warn("cannot note that NTP has answered", "error", err)
	}
}

func setByServer(line string) bool {
	return strings.Contains(line, ": clock set to ") && !strings.Contains(line, "ntp-time-at-last-shutdown")
}

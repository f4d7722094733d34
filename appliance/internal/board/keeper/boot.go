package keeper

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
	"github.com/aerialbox/aerial/appliance/internal/board/update"
)

const maxConnections = 64

// Run is the keeper of the gokrazy image that it runs on, until ctx ends.
func Run(ctx context.Context, patience time.Duration, log *slog.Logger) error {
	port, err := os.ReadFile("/etc/http-port.txt")
	if err != nil {
		return fmt.Errorf("this program belongs on the Aerial image: %w", err)
	}
	c, err := card.Find()
	if err != nil {
		return err
	}
	cmdline, err := os.ReadFile("/proc/cmdline")
	if err != nil {
		return err
	}
	k := &Keeper{
		Init:        services.New(services.Socket),
		AccessFiles: []string{AccessNow, AccessAtBoot},
		Trial:       onTrial(string(cmdline), c.Root) || update.ReadFirmware("/proc").OnTrial,
		Locked: func() bool {
			key, err := update.ReadKey(c)
			return key != nil || err != nil
		},
		KeptFile: KeptFile,
		Log:      log,
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return k.EndTrial(ctx, patience) })
	group.Go(func() error {
		// A port in use must not stop the count of the trial's time.
		l, err := net.Listen("tcp", ":"+strings.TrimSpace(string(port)))
		if err != nil {
			log.Error("gokrazy's page is not served", "error", err)
			return nil
		}
		return k.Serve(ctx, netutil.LimitListener(l, maxConnections))
	})
	if k.Trial {
		group.Go(func() error { return feedWatchdog(ctx, "/dev/watchdog") })
	}
	return group.Wait()
}

// onTrial reports whether the kernel's command line names the other root.
func onTrial(cmdline string, running int) bool {
	m := regexp.MustCompile(`\broot=PARTUUID=[[:xdigit:]]{8}-0([23])\b`).FindStringSubmatch(cmdline)
	return m != nil && m[1] != strconv.Itoa(running)
}

// feedWatchdog takes over the hardware watchdog if init has let go of it. The
// old root's init arms it, and the new root's looks for it while /dev may still
// be empty; unfed, it would reset a good update after 15 seconds.
func feedWatchdog(ctx context.Context, device string) error {
	dog, err := os.OpenFile(device, os.O_WRONLY, 0)
	if err != nil {
		return nil // init has it, or there is none
	}
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			_, err := dog.WriteString("V") // the watchdog API's "magic close" disarms it
			return errors.Join(err, dog.Close())
		case <-tick:
			if _, err := dog.WriteString("."); err != nil {
				return errors.Join(err, dog.Close())
			}
		}
	}
}

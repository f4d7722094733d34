// Command aerial-keeper runs beside aerial on the Raspberry Pi image. It guards
// gokrazy's page with the box's password, and undoes an update that does not
// come up.
package main

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/board/keeper"
)

func main() {
	patience := flag.Duration("trial", 5*time.Minute, "how long an update has to come up")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := keeper.Run(ctx, *patience, slog.New(slog.NewTextHandler(os.Stderr, nil)))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "aerial-keeper:", err)
		os.Exit(1)
	}
}

//go:build hwtest

// Command testbox is `aerial run` for hwtest/stations, on a machine without
// hardware. Its sound card writes to card.pcm in the data folder, its DVB tuner
// receives air.ts from there at 490 MHz, and it has the further kind tone:.
package main

import (
	"context"
	"flag"
	"io"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/aerialbox/aerial/appliance/internal/app"
	"github.com/aerialbox/aerial/appliance/internal/app/testbox/tone"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/dvbtuner"
	"github.com/aerialbox/aerial/appliance/internal/source/schemes"
	"github.com/aerialbox/aerial/drivers/dvb/dvbtest"
	"github.com/aerialbox/aerial/drivers/tsinput"
)

func main() {
	o := app.Options{Log: slog.NewTextHandler(os.Stderr, nil), Kinds: append(schemes.All(), tone.Kind())}
	flag.StringVar(&o.Bind, "bind", "127.0.0.1", "")
	flag.IntVar(&o.BasePort, "base-port", 0, "")
	flag.StringVar(&o.DataDir, "data", "", "")
	flag.StringVar(&o.ConfigPath, "config", "", "")
	must(flag.CommandLine.Parse(os.Args[2:]))

	var host dvbtest.Host
	host.Plug(0)
	host.Transmit(490e6, dvbtest.Transmitter{Stream: func(ctx context.Context) io.Reader {
		air, err := tsinput.Replay(ctx, filepath.Join(o.DataDir, "air.ts"))
		must(err)
		return air
	}})
	o.Kinds[slices.IndexFunc(o.Kinds, func(k source.Kind) bool { return k.Name == dvbtuner.Name })] = dvbtuner.Kind(&host)

	heard, err := os.Create(filepath.Join(o.DataDir, "card.pcm"))
	must(err)
	o.SoundCard = func(name string) (speaker.Output, error) {
		output, err := new(speakertest.Device).Open(name)
		return card{output, heard}, err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	must(app.Run(ctx, o))
}

type card struct {
	speaker.Output
	heard io.Writer
}

func (c card) Write(pcm []byte) (int, error) { return io.MultiWriter(c.heard, c.Output).Write(pcm) }

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

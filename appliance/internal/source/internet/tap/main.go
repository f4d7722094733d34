//go:build hwtest

// Command tap writes to standard output what the box would record from a
// station's URL, or what its mixer would send to the sound card. It lets
// hwtest/netradio compare both with ffmpeg on a machine that has no sound card.
//
//	tap record|play DATA_DIR URL
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/source/internet"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

func main() {
	if len(os.Args) != 4 {
		fmt.Fprintln(os.Stderr, "usage: tap record|play DATA_DIR URL")
		os.Exit(2)
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil && !errors.Is(err, io.EOF) {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, mode, dir, url string) error {
	programmes := programme.New(programme.Options{Clock: clock.New(clock.Options{})})
	catalogue := tuner.NewPool(tuner.Options{Programmes: programmes}).Catalogue
	radio, err := internet.New(internet.Options{Dir: dir, Catalogue: catalogue, Programmes: programmes, Log: slog.Default()})
	if err != nil {
		return err
	}
	radio.Configure(settings.Settings{NetRadio: settings.NetRadio{Stations: []settings.NetStation{{Name: "Tap", URL: url}}}}, nil)
	stream, err := catalogue.Open(ctx, station.Request{Station: "Tap", Priority: station.Job, Decoded: mode == "play"})
	if err != nil {
		return err
	}
	if mode == "record" {
		_, err = io.Copy(os.Stdout, sound.NewReader(ctx, stream))
		return err
	}
	mixer, card := speakertest.New()
	if err := mixer.Play(ctx, speaker.Buffer(ctx, stream), nil); err != nil {
		return err
	}
	return binary.Write(os.Stdout, binary.LittleEndian, card.Samples())
}

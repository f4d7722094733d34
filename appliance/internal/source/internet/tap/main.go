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

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/source/internet"
	"github.com/aerialbox/aerial/appliance/internal/station"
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
	radio, err := internet.New(internet.Options{Dir: dir, Log: slog.Default()})
	if err != nil {
		return err
	}
	radio.Configure([]internet.Named{{Name: "Tap", URL: url}}, nil)
	if mode == "record" {
		stream, err := radio.Open(ctx, radio.Stations()[0], station.Request{Priority: station.Job, Occasion: "tap"})
		if err != nil {
			return err
		}
		defer stream.Close()
		_, err = io.Copy(os.Stdout, internet.NewReader(ctx, stream))
		return err
	}
	sound, err := radio.Listen(ctx, "Tap", "")
	if err != nil {
		return err
	}
	defer sound.Close()
	mixer, card := speakertest.New()
	if err := mixer.Play(ctx, sound, nil); err != nil {
		return err
	}
	return binary.Write(os.Stdout, binary.LittleEndian, card.Samples())
}

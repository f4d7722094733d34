//go:build hwtest

// Command opener plays a moment of silence on the sound card, so that
// hwtest/sound can see what the speaker does to the card's mixer. Given a shell
// script, it then runs that, and plays again.
//
//	opener [-own] [SCRIPT]
package main

import (
	"bytes"
	"context"
	"flag"
	"log"
	"log/slog"
	"os/exec"

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
)

func main() {
	own := flag.Bool("own", false, "own the mixer, as on the image")
	flag.Parse()
	s := speaker.New(speaker.Options{OwnMixer: *own, Log: slog.Default()})
	play := func() {
		if err := s.Play(context.Background(), bytes.NewReader(make([]byte, 480*speaker.FrameBytes)), nil); err != nil {
			log.Fatal(err)
		}
	}
	play()
	for _, script := range flag.Args() {
		if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
			log.Fatalf("%s: %v: %s", script, err, out)
		}
		play()
	}
}

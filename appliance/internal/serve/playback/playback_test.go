package playback

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// steady is a provider of one station, and that station's stream.
type steady struct{}

func (steady) Stations() []station.Station { return []station.Station{{ID: "test"}} }
func (steady) Format() media.Format        { return media.PCM }
func (steady) Close() error                { return nil }

func (s steady) Open(context.Context, station.Station, station.Request) (media.Stream, error) {
	return s, nil
}

func (steady) Next(ctx context.Context) (media.Chunk, error) {
	supervise.Sleep(ctx, time.Second/10, nil)
	return media.Chunk{Data: slices.Repeat([]byte{0x10, 0x27}, media.SampleRate/5)}, ctx.Err() // 10,000
}

func TestVolumeIsKeptAndAMissingSpeakerIsReported(t *testing.T) {
	dir := t.TempDir()
	_ = os.Mkdir(filepath.Join(dir, "netradio"), 0o700)
	if err := os.WriteFile(filepath.Join(dir, "netradio", "stations.json"), []byte(`{"version": 1, "data": {"own": [], "volume": 50}}`), 0o600); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		mixer, card := speakertest.New()
		o := Options{DataDir: dir, Catalogue: tuner.NewPool(tuner.Options{}).Catalogue, Speaker: mixer, Log: slog.New(slog.DiscardHandler)}
		o.Catalogue.Add(steady{})
		p := New(o)
		if err := p.play(t.Context(), "test", ""); err != nil || slices.Max(card.Samples()) != 2500 {
			t.Errorf("at the first release's volume: %v, with a peak of %d", err, slices.Max(card.Samples()))
		}
		if p.setVolume(level{new(101)}) == nil || p.setVolume(level{new(0)}) != nil || New(o).status().Volume != 0 {
			t.Errorf("after a restart: %+v", New(o).status())
		}
		card.Fail(errors.New("no sound card"))
		if err := p.play(t.Context(), "test", ""); err == nil || !strings.Contains(p.status().Error, "no sound card") {
			t.Errorf("%v, %+v", err, p.status())
		}
		time.Sleep(2 * time.Second) // for the mixer
	})
}

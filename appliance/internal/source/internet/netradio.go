// Package internet offers internet stations to the rest of the box: it keeps
// the station lists, opens streams within the rules of MediaSelector, and
// plays them on the speaker.
package internet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/mediaselector"
)

// Streams that users may start: far more than anyone presses Play.
const (
	pressEvery = 2 * time.Second
	pressBurst = 30
)

// Options configures a Radio.
type Options struct {
	// Dir holds the station lists and the record of requests.
	Dir     string
	Speaker *speaker.Speaker
	Log     *slog.Logger
	// Client is for tests. Its UserAgent is ignored.
	Client mediaselector.Options
}

// Radio is a station.Provider of internet stations.
type Radio struct {
	log     *slog.Logger
	client  *mediaselector.Client
	ledger  *ledger
	library *library
	player  *player
	presses *rate.Limiter
}

// New loads the stations. It contacts nobody and starts nothing.
func New(o Options) (*Radio, error) {
	o.Client.UserAgent = version.UserAgent()
	r := &Radio{
		log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), client: mediaselector.New(o.Client),
		presses: rate.NewLimiter(rate.Every(pressEvery), pressBurst),
	}
	var err error
	if r.ledger, err = openLedger(filepath.Join(o.Dir, "requests.json"), r.client, r.log); err != nil {
		return nil, err
	}
	if r.library, err = openLibrary(filepath.Join(o.Dir, "stations.json"), r.fetchList, r.log); err != nil {
		return nil, err
	}
	r.player = newPlayer(r, o.Speaker)
	return r, nil
}

// Run keeps the station lists fresh until ctx ends, then stops the speaker.
// Streams that others hold stay open. It may be called again.
func (r *Radio) Run(ctx context.Context) error {
	defer r.client.Close()
	defer r.StopPlaying()
	var wg sync.WaitGroup
	defer wg.Wait()
	for ctx.Err() == nil {
		for _, url := range r.library.due() {
			wg.Go(func() { r.library.refreshAndLog(ctx, url) })
		}
		supervise.Sleep(ctx, refreshPoll, nil)
	}
	return nil
}

// Stations implements station.Provider.
func (r *Radio) Stations() []station.Station {
	var stations []station.Station
	for _, s := range r.library.stations() {
		stations = append(stations, station.Station{ID: s.ID, Name: s.Name, Kind: programme.Radio, Tuning: station.Tuning{Band: station.NET}})
	}
	return stations
}

// Open implements station.Provider. Errors that no further Open for the same
// occasion can cure wrap station.ErrFinal; calling again does no harm.
func (r *Radio) Open(ctx context.Context, s station.Station, req station.Request) (media.Stream, error) {
	entry, chosen, err := r.library.find(s.ID)
	if err != nil {
		return nil, err
	}
	urls := entry.ranked(chosen, false)
	// MediaSelector judges rights by who asks, and forbids asking for another
	// device. A player that reconnects would also be a retry that nobody asked for.
	if req.Occasion == "" && req.Priority < station.Operator {
		if urls = slices.DeleteFunc(urls, mediaselector.IsSelector); len(urls) == 0 {
			return nil, finalError{fmt.Errorf("%s may not be passed on to another device; give that device the station's own URL", entry.Name)}
		}
	}
	stream, err := r.open(ctx, entry, urls, req.Occasion, false)
	if err != nil {
		return nil, err
	}
	return stream, nil
}

// errTooOften refuses more starts than a person would make.
var errTooOften = errors.New("streams are being started too often; wait a few seconds")

func (r *Radio) open(ctx context.Context, entry Station, urls []string, occasion string, speaker bool) (*Stream, error) {
	if occasion == "" && !r.presses.Allow() {
		return nil, errTooOften
	}
	s := newStream(context.WithoutCancel(ctx), speaker)
	defer context.AfterFunc(ctx, func() { s.cancel(context.Cause(ctx)) })()
	l := link{
		occasion: r.ledger.occasion(occasion), speaker: speaker, log: r.log.With("station", entry.Name),
		onTitle: func(title string) { s.title.Store(&title) },
	}
	f, frames, err := l.connect(s.life, urls)
	if err != nil {
		s.cancel(err)
		return nil, markFinal(fmt.Errorf("%s: %w", entry.Name, err))
	}
	s.format = frames[0].format
	go s.download(f, frames)
	return s, nil
}

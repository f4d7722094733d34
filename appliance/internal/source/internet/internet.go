// Package internet is the kind of source that is internet radio. It keeps the
// station lists, and downloads each station that is wanted once, within the
// rules of MediaSelector.
package internet

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/station"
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
	Dir        string
	Catalogue  *station.Catalogue
	Programmes *programme.Table
	Log        *slog.Logger
	// Client is for tests. Its UserAgent is ignored.
	Client mediaselector.Options
}

// Radio is the station.Provider of internet stations.
type Radio struct {
	Options
	client  *mediaselector.Client
	ledger  *ledger
	library *library
	// presses limits the box's own user, and relays everyone else.
	presses, relays *rate.Limiter
	remove          func()
	work            sync.WaitGroup

	// The maps are by station id.
	mu        sync.Mutex
	downloads map[string]*download
	followed  map[string]*time.Timer
	listed    map[string]string // the name in the programme table
}

// Kind returns the kind. Its stations come from [netradio] and its page, not from the source setting.
func Kind() source.Kind {
	return source.Kind{Name: "netradio", Start: func(env source.Env) (source.Running, error) {
		r, err := New(Options{Dir: filepath.Join(env.DataDir, "netradio"), Catalogue: env.Tuners.Catalogue, Programmes: env.Programmes, Log: env.Log})
		if err == nil {
			r.Register(env.Routes)
		}
		return r, err
	}}
}

// New puts the stored stations into the catalogue. It contacts nobody.
func New(o Options) (*Radio, error) {
	o.Client.UserAgent, o.Log = version.UserAgent(), cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	r := &Radio{
		Options: o, client: mediaselector.New(o.Client),
		presses: rate.NewLimiter(rate.Every(pressEvery), pressBurst), relays: rate.NewLimiter(rate.Every(pressEvery), pressBurst),
		downloads: map[string]*download{}, followed: map[string]*time.Timer{}, listed: map[string]string{},
	}
	var err error
	if r.ledger, err = openLedger(filepath.Join(o.Dir, "requests.json"), r.client, o.Log); err != nil {
		return nil, err
	}
	if r.library, err = openLibrary(filepath.Join(o.Dir, "stations.json"), r.fetchList, o.Log); err != nil {
		return nil, err
	}
	r.remove = o.Catalogue.Add(r)
	return r, nil
}

// Configure implements source.Running.
func (r *Radio) Configure(s settings.Settings, _ []source.Entry) {
	_, before := r.library.snapshot()
	r.library.configure(s.NetRadio)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, old := range before {
		same := func(now settings.NetStation) bool { return now.Name == old.Name && now.URL == old.Bearers[0].URL }
		if d := r.downloads[old.ID]; d != nil && !slices.ContainsFunc(s.NetRadio.Stations, same) {
			d.cancel(fmt.Errorf("%s was changed in the settings", old.Name))
		}
	}
	r.list()
}

// Run implements source.Running. It keeps the station lists fresh.
func (r *Radio) Run(ctx context.Context) error {
	defer r.close()
	for ; ctx.Err() == nil; supervise.Sleep(ctx, refreshPoll, r.library.changed) {
		for _, url := range r.library.due() {
			r.work.Go(func() { r.library.refreshAndLog(ctx, url) })
		}
		r.Catalogue.Touch()
		r.mu.Lock()
		r.list()
		r.mu.Unlock()
	}
	return nil
}

func (r *Radio) close() {
	r.remove()
	r.mu.Lock()
	for _, lease := range r.followed {
		lease.Reset(0)
	}
	for _, d := range r.downloads {
		d.cancel(station.ErrRemoved)
	}
	r.mu.Unlock()
	r.work.Wait()
	r.client.Close()
}

// Stations implements station.Provider.
func (r *Radio) Stations() []station.Station {
	var stations []station.Station
	for _, s := range r.library.stations() {
		stations = append(stations, station.Station{
			ID: s.ID, Name: s.Name, Kind: programme.Radio, Tuning: station.Tuning{Band: station.NET}, Key: keyOf(s.ID),
			// MediaSelector judges rights by who asks, and forbids asking for another device.
			Private: slices.ContainsFunc(s.Bearers, func(b Bearer) bool { return mediaselector.IsSelector(b.URL) }),
		})
	}
	return stations
}

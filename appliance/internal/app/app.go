// Package app assembles the appliance: it opens the ports, makes what the parts
// share, and runs the parts. Each feature's wiring is in a file of its own.
package app

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/alarm"
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/logbook"
	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/monitor/notify"
	"github.com/aerialbox/aerial/appliance/internal/serve/bridge"
	"github.com/aerialbox/aerial/appliance/internal/serve/playback"
	"github.com/aerialbox/aerial/appliance/internal/serve/streams"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/schemes"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
	"github.com/aerialbox/aerial/protocols/star"
)

// Options is what the command line says. Zero values mean the defaults.
type Options struct {
	// ConfigPath is the settings file; by default aerial.toml in DataDir.
	ConfigPath string
	DataDir    string
	// Sources replace those of the settings.
	Sources  []string
	Bind     string
	BasePort int
	// Kinds are the kinds of source; by default, schemes.All.
	Kinds source.Table
	// SoundCard, if set, stands in for the real one.
	SoundCard func(device string) (speaker.Output, error)
	// OwnNetwork manages the network as the image does, for tests in a namespace.
	OwnNetwork bool
	// Demo makes the parts seed examples.
	Demo bool
	// Log receives the log, with secrets hidden.
	Log slog.Handler
	// Ready is called once the box serves.
	Ready func(Ready)
}

// Ready tells how to reach a box that has started.
type Ready struct {
	URL string
	// Password is the one in force, and PasswordFile where it is kept if the
	// box made it.
	Password, PasswordFile string
}

// box holds what the parts share.
type box struct {
	opts     Options
	log      *slog.Logger
	book     *logbook.Book
	board    *board.Board
	store    *settings.Store
	web      *web.Server
	star     *star.Server
	registry *prometheus.Registry
	parts    *part.Set
	tuners   *tuner.Pool
	playback *playback.Player
	streams  *streams.Server
	alerts   *notify.Ledger
	// alarms is nil while its part is not running.
	alarms atomic.Pointer[alarm.Clock]
	// password returns the password in force.
	password func() string
}

// Run runs the appliance until ctx ends.
func Run(ctx context.Context, opts Options) error {
	b, err := newBox(ctx, opts)
	if err != nil {
		return err
	}
	defer b.board.Close()
	ports, err := b.listen()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer b.alerts.Flush()
	defer b.parts.Wait()
	defer cancel()
	parts := []part.Part{b.corePart(), b.programmesPart(), b.wallClockPart(), b.boardPart(), b.wifiPart()}
	for _, kind := range b.opts.Kinds {
		parts = append(parts, b.sourcePart(kind))
	}
	parts = append(parts, b.listenPart(), b.playerPart(), b.speakerPart(), b.alarmPart(), b.playoutPart(), b.alertsPart(), b.watchPart(), b.monitorPart(), b.nmosPart())
	for _, p := range append(parts, b.dashboardParts()...) {
		b.parts.Start(ctx, p)
	}
	ready := Ready{URL: ports.url(), Password: b.password()}
	if b.store.Current().Password == "" && b.board.FirstPassword() == "" {
		ready.PasswordFile = b.passwordFile()
		b.log.Info("the settings give no password, so one was made", "file", ready.PasswordFile)
	}
	b.log.Info("serving", "version", version.String(), "address", ready.URL, "data", b.opts.DataDir)
	if opts.Ready != nil {
		opts.Ready(ready)
	}
	return b.serve(ctx, ports)
}

func newBox(ctx context.Context, opts Options) (*box, error) {
	if opts.Kinds == nil {
		opts.Kinds = schemes.All()
	}
	// A source in the settings that can never work only fails, and says why, so that the box stays reachable.
	for _, text := range opts.Sources {
		if err := opts.Kinds.Check(text); err != nil {
			return nil, err
		}
	}
	// The log comes first, but what it must hide is known only from the settings.
	var current atomic.Pointer[overridden]
	b := &box{registry: prometheus.NewRegistry()}
	b.book = logbook.New(cmp.Or(opts.Log, slog.DiscardHandler), func(text string) string {
		if s := current.Load(); s != nil {
			return settings.Redact(text, s.Current().Secrets())
		}
		return settings.Redact(text, nil)
	})
	b.log = slog.New(b.book)
	b.board = board.Prepare(ctx, b.log)
	if opts.OwnNetwork {
		b.board.TakeNetwork()
	}
	opts.DataDir = cmp.Or(opts.DataDir, b.board.DataDir(), DefaultDataDir())
	if err := opts.fillIn(); err != nil {
		return nil, err
	}
	b.opts, b.store = opts, settings.OpenIn(opts.ConfigPath, opts.DataDir)
	current.Store(&overridden{b.store, opts.Sources})
	b.importCard()
	made := sync.OnceValue(func() string {
		if first := b.board.FirstPassword(); first != "" {
			return first
		}
		password, err := access.StoredPassword(b.passwordFile())
		if err != nil {
			b.log.Error("could not keep the password", "error", err)
		}
		return password
	})
	b.password = func() string {
		if set := b.store.Current().Password.Reveal(); set != "" {
			return set
		}
		return made()
	}
	b.web = web.New(web.Options{
		Name:     func() string { return b.store.Current().Name },
		Hosts:    func() []string { return b.store.Current().Web.Hosts },
		Password: b.password, Log: b.log,
	})

	b.alerts = notify.Open(filepath.Join(opts.DataDir, "alerts.json"), b.log)
	broadcast := clock.New(clock.Options{Log: b.log})
	programmes := programme.New(programme.Options{Clock: broadcast, Path: filepath.Join(opts.DataDir, "timezero.json"), Log: b.log})
	var system clock.System // only the image's clock is ours to set
	if b.board.OnImage() {
		system = b.board
	}
	b.tuners = tuner.NewPool(tuner.Options{Clock: broadcast, Programmes: programmes, Log: b.log, DataDir: opts.DataDir})
	guide := bridge.New(broadcast, programmes)
	guide.Catalogue = b.tuners.Catalogue
	b.star = star.NewServer(guide, starLimits())
	b.parts = &part.Set{Settings: current.Load(), Web: b.web, Registry: b.registry, Env: part.Env{
		DataDir: opts.DataDir, Bind: opts.Bind, BasePort: opts.BasePort, Demo: opts.Demo, Log: b.log,
		Clock: broadcast, Wall: clock.NewWall(broadcast, system, version.BuildDate()), Programmes: programmes, Alerts: b.alerts.Book,
		Catalogue: b.tuners.Catalogue,
		Speaker:   speaker.New(speaker.Options{Device: b.store.Current().Speaker.Device, OwnMixer: b.board.OnImage(), Open: opts.SoundCard, Log: b.log}),
	}}
	b.streams = streams.New(b.tuners.Catalogue, programmes)
	b.playback = playback.New(playback.Options{DataDir: opts.DataDir, Catalogue: b.tuners.Catalogue, Speaker: b.parts.Env.Speaker, Log: b.log})
	return b, nil
}

// importCard takes in the settings file of the card's boot partition, if any.
func (b *box) importCard() {
	card, err := b.board.CardSettings()
	if card != nil && err == nil {
		err = b.store.Import(card)
	}
	if err = cmp.Or(b.store.Problem(), err); err != nil {
		b.log.Error("running on the last good settings", "error", err)
	}
}

func (b *box) passwordFile() string { return filepath.Join(b.opts.DataDir, "password") }

func (o *Options) fillIn() error {
	o.BasePort = cmp.Or(o.BasePort, star.DefaultBasePort)
	if o.BasePort < 1 || o.BasePort+star.PortProgramme > 65535 {
		return fmt.Errorf("the base port %d is out of range; give one from 1 to %d", o.BasePort, 65535-star.PortProgramme)
	}
	if err := store.MakeDir(o.DataDir); err != nil {
		return fmt.Errorf("cannot make the data folder: %w; give another with --data", err)
	}
	if o.ConfigPath == "" {
		o.ConfigPath = filepath.Join(o.DataDir, "aerial.toml")
	} else if _, err := os.Stat(o.ConfigPath); err != nil {
		return fmt.Errorf("cannot read the settings: %w; check --config", err)
	}
	return nil
}

// DefaultDataDir returns the data folder of a machine that is not the box.
func DefaultDataDir() string {
	if dir, err := os.UserConfigDir(); err == nil {
		return filepath.Join(dir, "aerial")
	}
	return "aerial-data"
}

// overridden is the settings with the command line's sources in place of theirs.
type overridden struct {
	*settings.Store
	sources []string
}

func (o overridden) Current() settings.Settings {
	s := o.Store.Current()
	if len(o.sources) > 0 {
		s.Sources = o.sources
	}
	return s
}

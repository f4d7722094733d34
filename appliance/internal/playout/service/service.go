// Package service is playout as a part of the box: the engine on the library's
// rules, the additional services server, the second screen and the dashboard page.
package service

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/star/script"
)

//go:embed page
var pageFiles embed.FS

// Bridge is the bridge that the box follows.
type Bridge interface {
	playout.Bridge
	// Channels lists what is on, to choose from. It must not block.
	Channels() []playout.Programme
	// Name turns a channel's id or alias into its name, where it can. It must not block.
	Name(alias string) string
}

// Options configures a Service.
type Options struct {
	Settings settings.Playout
	Library  *library.Library
	Bridge   Bridge
	// BridgeURL is where browsers find the same bridge over HTTP.
	BridgeURL string
	Speaker   *speaker.Speaker
	// OpenPin replaces the real pins, if it is not nil.
	OpenPin output.OpenPin
	Log     *slog.Logger
}

// Service is playout on the box.
type Service struct {
	opts     Options
	rack     *output.Rack
	engine   *playout.Engine
	conf     atomic.Pointer[config]
	activity *activity

	// reading lets one request at a time parse a script, which bounds the
	// memory that requests can claim. It guards summaries.
	reading   sync.Mutex
	summaries map[string]*summary
}

// config is the settings in force, with the client that they make.
type config struct {
	settings.Playout
	client *fetch.Client
}

func newConfig(conf settings.Playout) *config {
	return &config{conf, fetch.NewClient(fetch.Options{AllowOwn: conf.AllowLoopback})}
}

// New opens the outputs and starts to follow the channel.
func New(opts Options) *Service {
	s := &Service{
		opts:      opts,
		rack:      output.Open(opts.Settings, opts.Speaker, opts.OpenPin),
		activity:  newActivity(),
		summaries: make(map[string]*summary),
	}
	s.conf.Store(newConfig(opts.Settings))
	s.engine = playout.New(playout.Options{
		Stage:   playout.Stage{Rack: s.rack, Report: s.activity.add, Log: opts.Log},
		Bridge:  opts.Bridge,
		Scripts: s,
	})
	s.changed()
	return s
}

// Apply takes up new settings, but for the bridge, while the script plays on. It
// must not run beside itself or Close.
func (s *Service) Apply(conf settings.Playout) {
	if reflect.DeepEqual(conf, s.conf.Load().Playout) {
		return
	}
	if err := s.rack.Apply(conf); err != nil {
		s.opts.Log.Warn("an output that is no longer used could not be made safe", "err", err)
	}
	s.conf.Store(newConfig(conf))
	s.changed()
}

// Close makes the outputs safe and lets go of them.
func (s *Service) Close() error {
	s.engine.Close()
	return s.rack.Close()
}

// changed takes up a change in the library or the settings.
func (s *Service) changed() {
	s.reading.Lock()
	defer s.reading.Unlock()
	clear(s.summaries)
	s.engine.Follow(cmp.Or(s.conf.Load().Channel, s.opts.Library.Channel()))
}

// Choose implements playout.Scripts.
func (s *Service) Choose(p playout.Programme) playout.Choice {
	if p.Channel != "" {
		p.Channel = s.opts.Bridge.Name(p.Channel)
	}
	return s.opts.Library.Choose(p, s.opts.Bridge.Name)
}

// Load implements playout.Scripts.
func (s *Service) Load(ctx context.Context, name string) (*playout.Source, error) {
	if playout.IsURL(name) {
		return playout.FetchSource(ctx, name, s.conf.Load().AllowLoopback)
	}
	text, err := playout.ReadFile(s.opts.Library, name, script.MaxBytes)
	if err != nil {
		return nil, err
	}
	return playout.NewSource(name, text, s.opts.Library, s.conf.Load().client)
}

// Register adds the service's routes, page and metrics.
func (s *Service) Register(routes *web.Routes, metrics prometheus.Registerer) error {
	routes.Page(web.Page{Name: "playout", Title: "Playout", Order: 20, Files: pageFiles})
	s.registerPublic(routes)
	s.registerAPI(routes)
	return errors.Join(metrics.Register(s.activity.events), metrics.Register(s.activity.lateness))
}

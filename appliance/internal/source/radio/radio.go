// Package radio puts FM and AM receivers into the pool of tuners: RTL-SDR
// dongles, rtl_tcp servers, IQ files, RDS logs and the demo station. It makes a
// station's RDS into a STAR channel and a broadcast clock, scans the FM band,
// and serves the radio page. See docs/radio.md.
package radio

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/iqinput"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

const plugEvery = 2 * time.Second

// Options configures a Radio.
type Options struct {
	DataDir string
	Tuners  *tuner.Pool
	Clock   *clock.Clock
	// Synchronised reports whether the system clock is known to be right.
	Synchronised func() bool
	// BuildDate is a time that the present cannot be before.
	BuildDate time.Time
	Log       *slog.Logger
}

// Radio runs the receivers.
type Radio struct {
	settings atomic.Pointer[settings.Radio]
	tuners   *tuner.Pool
	clock    *clock.Clock
	judge    judge
	memory   *memory
	log      *slog.Logger
	dongles  dongles

	// arranging is held while devices are started and stopped.
	arranging sync.Mutex
	entries   []source.Entry
	plugged   []rtlsdr.Info
	running   supervise.Set[wanted]

	mu      sync.Mutex
	devices []*device
	held    *station.Stream // see hold
}

// wanted is a device that should run. One of which anything changes starts again.
type wanted struct {
	Source
	text string // of its source; empty for a dongle that was plugged in
	port string
}

// Name is that of the kind.
const Name = "radio"

// Kind returns the kind.
func Kind() source.Kind {
	return source.Kind{
		Name: Name, Schemes: []string{"demo", "rtlsdr", "rtltcp", "iq", "rds"}, Extensions: append(iqinput.Suffixes(), ".rds", ".spy", ".bits", ".s16"),
		Check: Check, Probe: probe,
		Start: func(env source.Env) (source.Running, error) {
			r := newRadio(Options{
				DataDir: env.DataDir, Tuners: env.Tuners, Clock: env.Clock, Synchronised: env.Wall.Synchronised, BuildDate: version.BuildDate(), Log: env.Log,
			}, usb{})
			r.Register(env.Routes)
			return r, env.Metrics.Register(r)
		},
	}
}

func newRadio(o Options, bus dongles) *Radio {
	return &Radio{
		tuners: o.Tuners, clock: o.Clock, log: o.Log, dongles: bus,
		judge:  judge{buildDate: o.BuildDate, synchronised: o.Synchronised, tolerance: tolerance},
		memory: openMemory(o.DataDir, o.Log),
	}
}

// Configure implements source.Running.
func (r *Radio) Configure(s settings.Settings, own []source.Entry) {
	r.arranging.Lock()
	defer r.arranging.Unlock()
	r.settings.Store(&s.Radio)
	r.entries = own
	r.arrange()
}

// arrange brings the devices into line with the sources and the dongles that
// are plugged in, and reports whether those dongles are wanted.
func (r *Radio) arrange() (hotPlug bool) {
	defaults := *r.settings.Load()
	hotPlug = defaults.Dongles
	var all []wanted
	for _, e := range r.entries {
		s, _ := parseStored(e.Text, defaults) // start shows the error
		// A demo on a laptop has no business with its owner's dongle.
		hotPlug = hotPlug && s.kind != dongleKind && s.kind != demoKind
		all = append(all, wanted{Source: s.inEffect(), text: e.Text})
	}
	for _, info := range r.plugged {
		s := newSource(defaults)
		if s.kind, s.band, s.serial = dongleKind, fm.WFM, cmp.Or(info.Serial, info.Port); hotPlug {
			all = append(all, wanted{Source: s.inEffect(), port: info.Port})
		}
	}
	r.running.Keep(all, r.start)
	return hotPlug
}

// start puts a device into the pool, and returns the function that takes it out.
func (r *Radio) start(w wanted) (stop func()) {
	d := &device{id: "rtlsdr-" + w.port, opener: opener{Source: w.Source, port: w.port, dongles: r.dongles}, radio: r, wake: make(chan struct{}, 1)}
	if i := slices.IndexFunc(r.entries, func(e source.Entry) bool { return e.Text == w.text }); i >= 0 {
		d.id = r.tuners.FreeID("radio", r.entries[i].Place)
		if _, d.problem = parseStored(w.text, *r.settings.Load()); d.problem != nil {
			d.band = fm.WFM
		}
	}
	d.log, d.receiver = r.log.With("receiver", d.Info().Name), r.tuners.Add(d)
	if w.port != "" {
		d.log.Info("found a dongle", "port", w.port)
	}
	r.mu.Lock()
	r.devices = append(r.devices, d)
	r.mu.Unlock()
	p := &planner{device: d}
	p.review()
	stopPlanning := supervise.Go(context.Background(), p.run)
	return func() {
		stopPlanning()
		r.tuners.SetStations(d.id, nil)
		// The station of an unplugged dongle stays, as stale, for when it is
		// back. New settings may name another station, or none.
		if w.port != "" && !slices.ContainsFunc(r.plugged, func(i rtlsdr.Info) bool { return i.Port == w.port }) {
			d.log.Warn("a dongle was unplugged", "port", w.port)
		} else {
			d.receiver.ClearHome(station.Idle)
		}
		d.receiver.Remove()
		r.mu.Lock()
		defer r.mu.Unlock()
		r.devices = slices.DeleteFunc(r.devices, func(o *device) bool { return o == d })
	}
}

func (r *Radio) all() []*device {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.devices)
}

// leads reports whether d is the first usable one at its site that has no frequency of its own.
func (r *Radio) leads(d *device) bool {
	all := r.all()
	i := slices.IndexFunc(all, func(o *device) bool { return o.site() == d.site() && o.frequency == 0 && !o.unusable.Load() })
	return i >= 0 && all[i] == d
}

// Run implements source.Running. It follows dongles as they are plugged in and out.
func (r *Radio) Run(ctx context.Context) error {
	defer supervise.Go(context.Background(), r.memory.keep)()
	defer r.running.Keep(nil, nil)
	for failing := false; ctx.Err() == nil; supervise.Sleep(ctx, plugEvery, nil) {
		err := r.lookForDongles()
		if err != nil && !failing {
			r.log.Warn("cannot look for RTL-SDR dongles", "error", err)
		}
		failing = err != nil
	}
	return nil
}

func (r *Radio) lookForDongles() error {
	r.arranging.Lock()
	defer r.arranging.Unlock()
	if !r.arrange() {
		r.plugged = nil
		return nil
	}
	plugged, err := r.dongles.list()
	if err == nil {
		// One that we use stays ours, whichever driver is listed.
		r.plugged = slices.DeleteFunc(slices.Clone(plugged), func(i rtlsdr.Info) bool {
			return !forRadio(i) && !slices.ContainsFunc(r.plugged, func(o rtlsdr.Info) bool { return o.Port == i.Port })
		})
		r.arrange()
	}
	return err
}

// forRadio is false for a dongle that the kernel's television driver holds.
func forRadio(info rtlsdr.Info) bool { return info.Driver == "" || info.Driver == "usbfs" }

// FirstDongle returns the source for a dongle that is plugged in, or "".
func FirstDongle() (string, error) {
	plugged, err := rtlsdr.List()
	if i := slices.IndexFunc(plugged, forRadio); i >= 0 {
		return fmt.Sprintf("rtlsdr://%d", plugged[i].Index), nil
	}
	return "", err
}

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
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

const plugEvery = 2 * time.Second

// Options configures a Radio.
type Options struct {
	Settings settings.Radio
	// Sources are all the box's; those that are not radio are passed over.
	Sources []string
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
	settings settings.Radio
	tuners   *tuner.Pool
	clock    *clock.Clock
	judge    judge
	memory   *memory
	log      *slog.Logger
	dongles  dongles
	hotPlug  bool
	named    []*keeper // those of the sources

	mu      sync.Mutex
	devices []*device
	held    *station.Stream // see hold
}

// New puts the sources into the pool. Run must follow, to take them out again.
func New(o Options) *Radio { return newRadio(o, usb{}) }

func newRadio(o Options, bus dongles) *Radio {
	r := &Radio{
		settings: o.Settings, tuners: o.Tuners, clock: o.Clock, log: o.Log, dongles: bus, hotPlug: o.Settings.Dongles,
		judge:  judge{buildDate: o.BuildDate, synchronised: o.Synchronised, tolerance: tolerance},
		memory: openMemory(o.DataDir, o.Log),
	}
	for i, text := range o.Sources {
		if kind := tuner.Classify(text); kind != tuner.RadioSource && kind != tuner.DemoSource {
			continue
		}
		source, err := ParseSource(text, o.Settings)
		if err != nil {
			source.band = fm.WFM
		}
		// A demo on a laptop has no business with its owner's dongle.
		r.hotPlug = r.hotPlug && source.kind != dongleKind && source.kind != demoKind
		r.named = append(r.named, r.add(&device{id: fmt.Sprintf("radio%d", i+1), opener: opener{Source: source}, problem: err}))
	}
	return r
}

func (r *Radio) add(d *device) *keeper {
	d.radio, d.dongles, d.log, d.wake = r, r.dongles, r.log.With("receiver", d.Info().Name), make(chan struct{}, 1)
	d.receiver = r.tuners.Add(d)
	r.mu.Lock()
	r.devices = append(r.devices, d)
	r.mu.Unlock()
	k := &keeper{device: d}
	k.review()
	return k
}

func (r *Radio) all() []*device {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.devices)
}

// leads reports whether d is the first at its site that has no frequency of its own.
func (r *Radio) leads(d *device) bool {
	all := r.all()
	i := slices.IndexFunc(all, func(o *device) bool { return o.site() == d.site() && o.frequency == 0 })
	return i >= 0 && all[i] == d
}

// Run keeps the receivers going, and follows dongles as they are plugged in
// and out, until ctx ends.
func (r *Radio) Run(ctx context.Context) error {
	saving, stopSaving := context.WithCancel(context.WithoutCancel(ctx))
	var saver, keepers sync.WaitGroup
	saver.Go(func() { r.memory.keep(saving) })
	for _, k := range r.named {
		keepers.Go(func() { k.keep(ctx) })
	}
	if r.hotPlug {
		r.watch(ctx, &keepers)
	}
	<-ctx.Done()
	keepers.Wait()
	stopSaving()
	saver.Wait()
	return nil
}

func (r *Radio) watch(ctx context.Context, keepers *sync.WaitGroup) {
	unplug := make(map[string]func()) // by port
	for failing := false; ; {
		plugged, err := r.dongles.list()
		if err != nil && !failing {
			r.log.Warn("cannot look for RTL-SDR dongles", "error", err)
		}
		if failing = err != nil; !failing {
			for port, remove := range unplug {
				if !slices.ContainsFunc(plugged, func(i rtlsdr.Info) bool { return i.Port == port }) {
					remove()
					delete(unplug, port)
				}
			}
		}
		for _, info := range plugged {
			if unplug[info.Port] == nil && forRadio(info) {
				unplug[info.Port] = r.plug(ctx, info, keepers)
			}
		}
		if !supervise.Sleep(ctx, plugEvery, nil) {
			return
		}
	}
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

// plug starts a dongle, and returns the function that removes it.
func (r *Radio) plug(ctx context.Context, info rtlsdr.Info, keepers *sync.WaitGroup) (remove func()) {
	source := newSource(r.settings)
	source.kind, source.band, source.serial = dongleKind, fm.WFM, cmp.Or(info.Serial, info.Port)
	d := &device{id: "rtlsdr-" + info.Port, opener: opener{Source: source, port: info.Port}}
	k := r.add(d)
	d.log.Info("a dongle was plugged in", "product", info.Product, "port", info.Port)

	ctx, stop := context.WithCancelCause(ctx)
	done := make(chan struct{})
	keepers.Go(func() {
		defer close(done)
		k.keep(ctx)
	})
	return func() {
		d.log.Warn("a dongle was unplugged", "port", info.Port)
		stop(errUnplugged)
		<-done
		r.mu.Lock()
		defer r.mu.Unlock()
		r.devices = slices.DeleteFunc(r.devices, func(o *device) bool { return o == d })
	}
}

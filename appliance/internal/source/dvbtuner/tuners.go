package dvbtuner

import (
	"context"
	"log/slog"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/dvb"
)

const (
	// There is no udev on the box, so the adapters are listed this often.
	pollEvery = 2 * time.Second
	// lostAfter is how long the chosen multiplex may be unlocked before a new
	// scan. Scans that find nothing are repeated after firstRetry, doubling up
	// to lostAfter, as someone may be about to plug the aerial in.
	lostAfter  = 10 * time.Minute
	firstRetry = 20 * time.Second
	// standbyDelay lets the chosen multiplex's time be heard before another's.
	standbyDelay = time.Minute
)

// Options configures Tuners.
type Options struct {
	Host dvb.Host
	Pool *tuner.Pool
	File store.File[Plan]
	// Settings returns those in force.
	Settings func() settings.Settings
	// SystemTimeSound and Earliest are passed to each Survey.
	SystemTimeSound func() bool
	Earliest        time.Time
	Log             *slog.Logger
}

// Tuners looks after the machine's DVB tuners.
type Tuners struct {
	Options
	wake  chan struct{}
	scans sync.WaitGroup
	// broken shows the sources that cannot be parsed.
	broken source.Each
	// progress is not under mu, which is held while waiting for a scan to let
	// go of an unplugged tuner.
	progress atomic.Pointer[Progress]
	// news is what the scan has found, until it is taken into the plan.
	news atomic.Pointer[Result]

	mu sync.Mutex
	// all takes every adapter. named has those of dvb:// sources, each with its
	// tuning, or the zero one if it is to find its own.
	all     bool
	named   map[int]dvb.Tuning
	plan    Plan
	units   map[int]*unit
	problem string // the last error in listing the adapters
	asked   bool
	cancel  context.CancelFunc // of the scan under way
	status  Status
	// scan is the unfinished one, whether or not it has a tuner now.
	scan     *scan
	gentle   bool      // its present stretch gives way to anyone
	resume   time.Time // when its next may begin
	setbacks int       // stretches in a row that have failed
}

// unit is one adapter in the pool.
type unit struct {
	adapter  dvb.Adapter
	receiver *tuner.Receiver
	home     dvb.Tuning
	bridge   bool      // its home serves the bridge
	scans    int       // since one last found something
	result   *Result   // of its last whole scan
	lastGood time.Time // when it was last locked, or scanned
	patience time.Duration
}

// New returns Tuners that know the stored plan.
func New(o Options) *Tuners {
	k := &Tuners{Options: o, wake: make(chan struct{}, 1), units: make(map[int]*unit), status: Status{State: "idle"}}
	k.broken.Start = func(e source.Entry) func() {
		return multiplex.Broken(o.Pool.FreeID("source", e.Place), "dvb:", check(e.Text)).AddTo(o.Pool).Remove
	}
	var err error
	if k.plan, err = o.File.Load(); err != nil {
		o.Log.Warn("the last scan cannot be used", "error", err)
	}
	return k
}

// Configure implements source.Running. A tuner whose source is as it was stays on its multiplex.
func (k *Tuners) Configure(s settings.Settings, own []source.Entry) {
	k.broken.Configure(s, slices.DeleteFunc(slices.Clone(own), func(e source.Entry) bool { return check(e.Text) == nil }))
	named := make(map[int]dvb.Tuning)
	for _, e := range own {
		if index, tuning, err := dvb.ParseURL(e.Text); err == nil {
			named[index] = tuning
		}
	}
	k.take(len(s.Sources) == 0, named)
}

// take says which adapters to use.
func (k *Tuners) take(all bool, named map[int]dvb.Tuning) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if all == k.all && maps.Equal(named, k.named) {
		return
	}
	k.all, k.named = all, named
	for index, u := range k.units {
		if !k.wants(index) {
			// Unlike a tuner that is unplugged it will not be back, so its stations go too.
			u.receiver.ClearHome(station.Idle)
			u.receiver.Remove()
			delete(k.units, index)
		}
	}
	k.assign()
	supervise.Nudge(k.wake)
}

func (k *Tuners) wants(index int) bool {
	_, named := k.named[index]
	return k.all || named
}

// Run implements source.Running. It keeps the tuners in the pool and on their multiplexes.
func (k *Tuners) Run(ctx context.Context) error {
	defer k.take(false, nil)
	defer k.scans.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for k.step(ctx); supervise.Sleep(ctx, pollEvery, k.wake); {
		k.step(ctx)
	}
	return k.broken.Run(ctx)
}

func (k *Tuners) step(ctx context.Context) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.all && len(k.named) == 0 {
		return
	}
	adapters, err := k.Host.Adapters()
	if err != nil && err.Error() != k.problem {
		k.problem = err.Error()
		k.Log.Warn("a DVB adapter cannot be used", "error", err)
	}
	k.follow(slices.DeleteFunc(adapters, func(a dvb.Adapter) bool { return !k.wants(a.Index) }))
	if r := k.news.Swap(nil); r != nil {
		k.keep(*r)
		k.assign()
	}
	if u := k.due(); u != nil {
		k.start(ctx, u)
	} else if k.cancel == nil && len(k.plan.Pending) > 0 {
		k.carryOn(ctx)
	}
}

// follow brings the pool into line with the adapters that are plugged in.
func (k *Tuners) follow(adapters []dvb.Adapter) {
	before := len(k.units)
	maps.DeleteFunc(k.units, func(_ int, u *unit) bool {
		gone := !slices.ContainsFunc(adapters, func(a dvb.Adapter) bool {
			return a.Index == u.adapter.Index && a.Name == u.adapter.Name && slices.Equal(a.Systems, u.adapter.Systems)
		})
		if gone {
			k.Log.Info("let go of a tuner", "tuner", u.adapter.Name)
			u.receiver.Remove()
		}
		return gone
	})
	changed := len(k.units) != before
	for _, a := range adapters {
		if k.units[a.Index] == nil {
			k.Log.Info("found a tuner", "tuner", a.Name, "adapter", a.Index)
			receiver := k.Pool.Add(&Adapter{Adapter: a, Host: k.Host, Settings: k.Settings})
			k.units[a.Index], changed = &unit{adapter: a, receiver: receiver, lastGood: time.Now(), patience: lostAfter}, true
		}
	}
	if changed {
		k.assign()
	}
}

func (k *Tuners) inOrder() []*unit {
	return slices.SortedFunc(maps.Values(k.units), func(a, b *unit) int { return a.adapter.Index - b.adapter.Index })
}

func (k *Tuners) pinned(u *unit) bool { return k.named[u.adapter.Index] != dvb.Tuning{} }

// assign gives each tuner the best multiplex that no other has. The first
// serves the bridge; the others add to its table until something needs them.
func (k *Tuners) assign() {
	free, multiplexes := k.inOrder(), k.ranked()
	var taken []dvb.Tuning
	give := func(i int, t dvb.Tuning, priority station.Priority, timeDelay time.Duration) {
		if free[i].home = t; len(taken) == 0 {
			priority, timeDelay = station.Bridge, 0
		}
		free[i].bridge = priority == station.Bridge
		free[i].receiver.SetTimeDelay(timeDelay)
		free[i].receiver.SetHome(poolTuning(t), priority)
		free, taken = slices.Delete(free, i, i+1), append(taken, t)
	}
	for i := slices.IndexFunc(free, k.pinned); i >= 0; i = slices.IndexFunc(free, k.pinned) {
		give(i, k.named[free[i].adapter.Index], station.Bridge, standbyDelay)
	}
	var stations []station.Station
	for _, m := range multiplexes {
		if len(k.units) > 0 {
			stations = append(stations, m.stations()...)
		}
		// A tuner that is on it already stays, so that plugging in another disturbs nothing.
		i := slices.IndexFunc(free, func(u *unit) bool { return u.home == m.Tuning })
		if i < 0 {
			i = slices.IndexFunc(free, func(u *unit) bool { return fits(u.adapter, m.Tuning) })
		}
		if i < 0 || slices.ContainsFunc(taken, func(t dvb.Tuning) bool { return covers(t, m.Tuning) }) {
			continue
		}
		delay := standbyDelay
		if m.Clock != SoundClock {
			delay = math.MaxInt64
		}
		give(i, m.Tuning, station.Background, delay)
	}
	k.Pool.SetStations("dvb", stations)
	for _, u := range free {
		switch u.home, u.bridge = (dvb.Tuning{}), false; {
		case u.result == nil || len(u.result.Multiplexes) > 0:
			u.receiver.ClearHome(station.Idle)
		case u.result.Unlocked != nil: // resting there gives a meter to turn the aerial by
			u.receiver.SetHome(poolTuning(*u.result.Unlocked), station.Background)
		default:
			u.receiver.ClearHome(station.NoSignal)
		}
	}
}

// ranked has the best multiplex first. Until a scan is over the bridge keeps one
// with a sound clock, as each move makes the time jump.
func (k *Tuners) ranked() []Multiplex {
	list := slices.Clone(k.plan.Multiplexes)
	i := slices.IndexFunc(list, func(m Multiplex) bool {
		return m.Clock == SoundClock && !m.Missing && slices.ContainsFunc(k.inOrder(), func(u *unit) bool { return u.bridge && u.home == m.Tuning })
	})
	if i > 0 && len(k.plan.Pending) > 0 {
		return slices.Concat(list[i:i+1], list[:i], list[i+1:])
	}
	return list
}

// due returns the tuner that should scan now, if one should. By itself the box
// scans only while none of its tuners has a multiplex.
func (k *Tuners) due() *unit {
	var due *unit
	receiving := false
	for _, u := range k.inOrder() {
		status := u.receiver.Status()
		locked := status.Signal != nil && status.Signal.State == station.Locked
		known := slices.ContainsFunc(k.plan.Multiplexes, func(m Multiplex) bool { return fits(u.adapter, m.Tuning) })
		if locked && known {
			u.lastGood, u.patience, receiving = time.Now(), lostAfter, true
		}
		// With nothing known, scan at first, and as soon as a weak signal locks.
		waited := time.Since(u.lastGood)
		overdue := waited > u.patience || !known && (u.scans == 0 || locked && waited > firstRetry)
		// Asked to scan, the last tuner does, which leaves the bridge its own.
		wanted := k.asked || due == nil && overdue && !k.pinned(u) && len(status.Holders) == 0
		if wanted && k.cancel == nil && slices.ContainsFunc(k.plan.Candidates(k.Settings().DVB.ChannelWidth*1e6), func(t dvb.Tuning) bool { return fits(u.adapter, t) }) {
			due = u
		}
	}
	if k.cancel != nil || receiving && !k.asked {
		return nil
	}
	return due
}

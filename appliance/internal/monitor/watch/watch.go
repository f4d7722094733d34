package watch

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// overdue is how long after one reading the station is observed without the next.
const overdue = 1250 * time.Millisecond

// watch is one [[watch]] entry at work.
type watch struct {
	owner   *Watcher
	key     string
	log     *slog.Logger
	folder  folder
	history *history

	// The owner's lock guards these.
	config settings.Watch
	report report
	latest Point
	// unsaved is why the history could not be written, if it could not.
	unsaved error

	// The rest belongs to run.
	memory, saved memory
	judge         *judge
	began         time.Time
	listed        bool
	feed          *feed // nil until the station has been listed
	stopFeed      func()
	readings      chan meter.Reading
}

func (w *Watcher) newWatch(config settings.Watch) *watch {
	v := &watch{
		owner: w, key: config.Key(), log: w.Log.With("station", config.Station), folder: folderOf(w.Dir, config.Key()),
		history: newHistory(), config: config, began: time.Now(), stopFeed: func() {}, readings: make(chan meter.Reading),
	}
	var err error
	if v.saved, err = v.folder.load(v.history); err != nil {
		v.log.Warn("some of a watched station's history is lost", "error", err)
	}
	v.memory = v.saved
	v.memory.Occasion = cmp.Or(v.memory.Occasion, "watch "+rand.Text())
	v.resolve(config.Station)
	v.judge = newJudge(v.memory.Station.ID, v.memory.Habits, w.Alerts, v.began)
	v.report = v.reportOf(config, v.judge.step(config, observation{at: v.began, unwatched: tuningText}, false))
	return v
}

func (v *watch) run(ctx context.Context) {
	cpu.Charge("watch " + v.key)
	defer func() {
		v.stopFeed()
		v.save(v.history.flush())
	}()
	supervise.Run(ctx, v.log, time.Minute, v.follow, func(err error) {
		v.owner.mu.Lock()
		defer v.owner.mu.Unlock()
		v.report.Health, v.report.Reason = alert.Unwatched, sentence(err)
		v.owner.publish()
	})
}

func (v *watch) follow(ctx context.Context) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	changed := v.retune(ctx)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
			changed = v.retune(ctx)
		case reading := <-v.readings:
			v.step(&reading)
			timer.Reset(overdue)
		case <-timer.C:
			v.step(nil)
			timer.Reset(time.Second)
		}
	}
}

// resolve finds the station that the entry means. A station that it has meant
// before stays its station when renamed, or when another takes the same name.
func (v *watch) resolve(wanted string) {
	stations, old := v.owner.Catalogue.Stations(), v.memory.Station
	s, found := v.owner.Catalogue.Find(station.Request{Station: wanted})
	if i := slices.IndexFunc(stations, func(s station.Station) bool { return s.ID == old.ID }); i >= 0 && (!found || strings.EqualFold(stations[i].Name, s.Name)) {
		s, found = stations[i], true
	}
	if v.listed = found; !found {
		return
	}
	if s.ID != old.ID {
		v.memory.Habits = habits{}
	} else {
		s.Name = cmp.Or(s.Name, old.Name)
	}
	v.memory.Station = s
}

// retune follows the catalogue, and returns the channel that tells of its next change.
func (v *watch) retune(ctx context.Context) <-chan struct{} {
	changed, before := v.owner.Catalogue.Changed(), v.memory.Station.ID
	config, _ := v.settings()
	v.resolve(config.Station)
	s := v.memory.Station
	if s.ID != before {
		v.judge = newJudge(s.ID, v.memory.Habits, v.owner.Alerts, time.Now())
	}
	if v.listed && (v.feed == nil || s.ID != v.feed.request.Station) {
		v.stopFeed()
		v.feed = &feed{
			catalogue: v.owner.Catalogue, local: s.NeedsTuner(), log: v.log, readings: v.readings, state: feedState{began: time.Now()},
			request: station.Request{Station: s.ID, Decoded: true, Priority: station.Watch, Holder: "a watch", Occasion: v.memory.Occasion},
		}
		v.stopFeed = supervise.Go(ctx, v.feed.run)
	}
	return changed
}

func (v *watch) settings() (settings.Watch, *time.Location) {
	v.owner.mu.Lock()
	defer v.owner.mu.Unlock()
	return v.config, v.owner.zone
}

func (v *watch) observe(reading *meter.Reading) observation {
	now, s := time.Now(), v.memory.Station
	receivers := func() []station.ReceiverStatus { return v.owner.Catalogue.Status().Receivers }
	var state feedState
	if v.feed != nil {
		state = v.feed.current()
	}
	if v.feed == nil || !v.listed && state.stream == nil && !displaced(state.err) {
		return observeAbsence(s, receivers(), now.Sub(v.began) < station.TuneTime, now)
	}
	o := observeFeed(s, state, receivers, now)
	if o.blind() == "" {
		o.sound = reading
	}
	o.programme, _ = v.owner.Programmes.Snapshot().Key(s.Key)
	return o
}

func (v *watch) step(reading *meter.Reading) {
	config, zone := v.settings()
	o := v.observe(reading)
	wall, trusted := v.owner.Now()
	// By a clock that may be wrong, no hour is quiet and no minute is kept.
	next := v.reportOf(config, v.judge.step(config, o, trusted && config.Quiet(wall.In(zone))))
	point := pointOf(o, wall)
	v.memory.Habits = v.judge.habits
	v.save(v.history.add(point, trusted))

	v.owner.mu.Lock()
	defer v.owner.mu.Unlock()
	if o.sound != nil || o.blind() != "" {
		v.latest = point
	}
	same := next.equal(v.report)
	if v.report = next; !same {
		v.owner.publish()
	}
	v.report.ended = time.Time{}
}

func (v *watch) reportOf(config settings.Watch, r ruling) report {
	s := v.memory.Station
	return report{
		Station: alert.Station{ID: cmp.Or(s.ID, config.Station), Name: cmp.Or(s.Name, config.Station), Health: r.health, Reason: r.reason},
		tuning:  s.Tuning, faults: r.faults, ended: r.ended,
	}
}

// save writes the pages that are due, and the memory if it has changed in what matters.
func (v *watch) save(pages []page) {
	// A name alone waits for the next pages: some stations change theirs every few seconds.
	moved := v.memory.Station.ID != v.saved.Station.ID || v.memory.Station.Tuning != v.saved.Station.Tuning
	if len(pages) == 0 && !moved && v.memory.Habits == v.saved.Habits {
		return
	}
	err := v.folder.save(v.memory, v.memory != v.saved || v.unsaved != nil, pages)
	v.saved = v.memory
	if err != nil && v.unsaved == nil {
		v.log.Error("cannot keep a watched station's history", "error", err)
	}
	v.owner.mu.Lock()
	defer v.owner.mu.Unlock()
	v.unsaved = err
}

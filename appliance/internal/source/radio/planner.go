package radio

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

const (
	reviewEvery = 2 * time.Second
	// A scan that failed is tried again after retryScan, and one that found
	// nothing after rescanEmpty.
	retryScan   = 10 * time.Second
	rescanEmpty = 2 * time.Minute
	// rescanLost is how long a picked station may be gone before a new scan:
	// the box may have moved.
	rescanLost = 10 * time.Minute
	// clockCandidates is how many of the best stations are tried for a clock.
	clockCandidates = 6
)

// ScanStatus says how a receiver's scanning is.
type ScanStatus struct {
	Running bool `json:"running"`
	Progress
	// Error is why the last scan failed.
	Error string `json:"error,omitempty"`
}

// planner decides where a device rests, and runs its scans.
type planner struct {
	*device
	home     station.Tuning
	priority station.Priority
	picked   bool // the home is the planner's own choice
	heardAt  time.Time
	nextScan time.Time // no scan of the planner's own before then
	listed   []station.Station
}

// run works until ctx ends.
func (k *planner) run(ctx context.Context) {
	for ; ctx.Err() == nil; supervise.Sleep(ctx, reviewEvery, k.wake) {
		k.mu.Lock()
		asked := k.wantScan
		k.wantScan = false
		k.mu.Unlock()
		switch {
		case asked:
			k.runScan(ctx, station.Operator)
		case k.needsScan():
			k.leaveHome(station.Idle)
			k.runScan(ctx, station.Listener)
		}
		k.review()
	}
}

func (k *planner) needsScan() bool {
	if !k.picked || time.Now().Before(k.nextScan) {
		return false
	}
	if k.home.Frequency == 0 {
		return true
	}
	if status := k.receiver.Status(); !status.Home || status.Condition != station.NoSignal {
		k.heardAt = time.Now()
	}
	return time.Since(k.heardAt) > rescanLost
}

func (k *planner) runScan(ctx context.Context, priority station.Priority) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	show := func(status ScanStatus) {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.scan, k.stopScan = status, stop
	}
	err := k.receiver.Borrow(ctx, priority, "a scan", func(ctx context.Context) error {
		scanner, set := k.opener, k.radio.settings.Load()
		scanner.scanFrom, scanner.scanTo = hertz(set.ScanFrom), hertz(set.ScanTo)
		survey, err := scanner.survey(ctx, func(p Progress) { show(ScanStatus{Running: true, Progress: p}) })
		if err == nil {
			k.log.Info("scanned the FM band", "stations", len(survey.Stations))
			k.radio.memory.surveyed(k.site(), survey, !k.tunable())
		}
		return err
	})
	k.heardAt, k.nextScan = time.Now(), time.Now().Add(rescanEmpty)
	condition, status := station.NoSignal, ScanStatus{}
	switch {
	case err == nil:
	case errors.Is(err, context.Canceled):
		condition = station.Idle
	default:
		condition, status.Error, k.nextScan = station.Failed, err.Error(), time.Now().Add(retryScan)
		if errors.Is(err, station.ErrBusy) || errors.Is(err, station.ErrPreempted) {
			condition = station.Idle
		}
		// A source that names a dongle keeps trying: another may take its place.
		k.unusable.Store(k.port != "" && errors.Is(err, rtlsdr.ErrUnsupported))
		if status.Error != k.status().Scan.Error {
			k.log.Warn("could not scan the FM band", "error", err)
		}
	}
	if k.review(); k.home.Band == "" {
		k.leaveHome(condition)
		if condition == station.Failed {
			k.receiver.Fail(err)
		}
	}
	show(status)
}

func (k *planner) leaveHome(why station.Condition) {
	k.home = station.Tuning{}
	k.receiver.ClearHome(why)
}

// review brings the pool's stations and the device's home up to date.
func (k *planner) review() {
	known := k.radio.memory.site(k.site())
	var stations []station.Station
	for _, s := range known.Stations {
		found := station.Station{Name: s.Label(), Kind: programme.Radio, Tuning: tuning(fm.WFM, s.Frequency)}
		if pi, err := strconv.ParseUint(s.PI, 16, 16); err == nil {
			found.Key = programme.Key{FM: true, Service: uint16(pi)}
		}
		stations = append(stations, found)
	}
	if !slices.Equal(stations, k.listed) {
		k.listed = stations
		k.radio.tuners.SetStations(k.id, stations)
	}

	home, priority := k.ownTuning(), station.Bridge
	if k.picked = false; k.tunable() && k.frequency == 0 {
		if !k.radio.leads(k.device) {
			return // a spare, for listeners and jobs
		}
		frequency := cmp.Or(hertz(k.radio.settings.Load().Frequency), known.Chosen)
		if frequency == 0 {
			status := k.radio.clock.Status()
			onDVB := status.Kind == clock.DVB && status.State == clock.Locked
			if k.picked, frequency = true, pick(known.Stations, !onDVB); onDVB {
				priority = station.Background
			}
		}
		if frequency == 0 {
			return
		}
		home = tuning(fm.WFM, frequency)
	}
	if home != k.home || priority != k.priority {
		if k.picked && home != k.home {
			k.log.Info("picked an FM station", "frequency", FormatFrequency(home.Frequency))
		}
		k.home, k.priority, k.heardAt = home, priority, time.Now()
		k.receiver.SetHome(home, priority)
	}
}

// pick returns the frequency to rest on: that of the best station with RDS.
// For a clock it goes down the best few, past those found to have none or a
// wrong one, and keeps to the first that is right.
func pick(stations []Station, forClock bool) int64 {
	if len(stations) == 0 {
		return 0
	}
	rank := func(s Station) int { return min(len(s.PI), 1) + min(len(s.Name), 1) }
	ranked := slices.SortedStableFunc(slices.Values(stations), func(a, b Station) int {
		return cmp.Or(cmp.Compare(rank(b), rank(a)), cmp.Compare(b.SNR, a.SNR))
	})
	best := ranked[:min(len(ranked), clockCandidates)]
	for _, wanted := range []verdict{clockGood, clockUnknown} {
		i := slices.IndexFunc(best, func(s Station) bool { return s.Name != "" && s.Clock == wanted })
		if i >= 0 && (forClock || wanted == clockGood) {
			return best[i].Frequency
		}
	}
	return ranked[0].Frequency
}

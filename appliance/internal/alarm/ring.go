package alarm

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
)

const (
	// tick is the step of the ramp, and of the watch on the sources.
	tick = 100 * time.Millisecond
	// The ramp starts at this share of the volume, so that the minute is heard.
	rampStart = 0.3
)

// ringing is one sounding of an alarm, from its muted start.
type ringing struct {
	clock  *Clock
	alarm  Alarm
	plan   plan
	log    *slog.Logger
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	source  string
	problem string
	// Once it is known, one of these says whether sound is reaching the speaker.
	heard, silent bool
}

func (c *Clock) newRinging(ctx context.Context, a Alarm, p plan) *ringing {
	r := &ringing{clock: c, alarm: a, plan: p, log: c.Log.With("alarm", a.Time)}
	r.ctx, r.cancel = context.WithCancel(ctx)
	return r
}

// report says what is heard, and what has gone wrong.
func (r *ringing) report() (source, problem string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.source, r.problem
}

func (r *ringing) outcome() (heard, silent bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.heard, r.silent
}

// voices returns the sources in order of preference. The tone is the last.
func (r *ringing) voices() []*voice {
	// Snoozes and reboots do not make it another request by the user.
	occasion := fmt.Sprintf("alarm %s at %s", r.alarm.ID, r.plan.due.UTC().Format(time.RFC3339))
	var voices []*voice
	for _, station := range []string{r.alarm.Station, r.alarm.Fallback} {
		if station != "" {
			voices = append(voices, stationVoice(r.clock.Stations, station, occasion))
		}
	}
	return append(voices, toneVoice())
}

func (r *ringing) run() {
	voices := r.voices()
	defer func() {
		for _, v := range voices {
			v.stop()
		}
	}()
	voices[0].start(r.ctx, r.clock.Speaker)
	for { // muted
		now, _ := r.clock.Now()
		if !now.Before(r.plan.at) {
			break
		}
		if !supervise.Sleep(r.ctx, min(r.plan.at.Sub(now), poll), nil) {
			return
		}
	}
	r.log.Info("an alarm is ringing", "label", r.alarm.Label)
	if r.clock.OnRing != nil {
		r.clock.OnRing()
	}
	began := time.Now()
	for voices[0].started = began; ; {
		r.conduct(voices, r.gain(time.Since(began)))
		if !supervise.Sleep(r.ctx, tick, nil) {
			return
		}
	}
}

func (r *ringing) gain(elapsed time.Duration) float64 {
	share := 1.0
	if ramp := time.Duration(r.alarm.RampSeconds) * time.Second; elapsed < ramp {
		share = rampStart + (1-rampStart)*float64(elapsed)/float64(ramp)
	}
	return speaker.Percent(share * float64(r.alarm.Volume))
}

// conduct makes the best working source audible. Better ones that have failed
// keep trying, muted, and take over when they recover.
func (r *ringing) conduct(voices []*voice, gain float64) {
	var heard *voice
	var problems []string
	for i, v := range voices {
		if heard != nil {
			v.stop()
			continue
		}
		v.start(r.ctx, r.clock.Speaker)
		err := v.trouble()
		if err != nil {
			problems = append(problems, err.Error())
		}
		if err != nil && i < len(voices)-1 {
			v.volume.Set(0)
			continue
		}
		v.volume.Set(gain)
		heard = v
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(problems) > 0 {
		if r.source != heard.name || r.problem == "" {
			r.log.Warn("an alarm's source has failed", "error", problems[0], "instead", heard.name)
		}
		r.problem = strings.Join(problems, ". ")
	}
	r.source = heard.name
	// A voice that has only just begun has no trouble yet, which proves nothing.
	if len(problems) == len(voices) {
		r.heard, r.silent = false, true
	} else if heard.sounds() {
		r.heard, r.silent = true, false
	}
}

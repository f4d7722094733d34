package dashboard

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// status is the answer to GET /api/status. It is open to the network, so it
// holds no part's error, and of the settings only the names of the box and its
// receivers.
type status struct {
	Name    string `json:"name"`
	Version string `json:"version"`
	Uptime  int64  `json:"uptime_s"`
	// Healthy says that the clock is locked and there are no problems.
	Healthy   bool           `json:"healthy"`
	Problems  []problem      `json:"problems"`
	Clock     clock.Status   `json:"clock"`
	Reception station.Status `json:"reception"`
	Services  int            `json:"services"`
	// Stale counts the services whose now and next have stopped coming.
	Stale     int               `json:"stale_services,omitempty"`
	Scrambled int               `json:"scrambled_services,omitempty"`
	Parts     []supervise.State `json:"parts"`
	Storage   space             `json:"storage"`
	BasePort  int               `json:"base_port"`
	Reach
}

// problem is something that needs a person.
type problem struct {
	Message string `json:"message"`
	// Page names the dashboard page on which to deal with it.
	Page string `json:"page"`
}

type space struct {
	Total     int64 `json:"total_bytes"`
	Free      int64 `json:"free_bytes"`
	Temporary bool  `json:"temporary"`
}

func (d *dashboard) status() status {
	storage := d.Board.Storage(d.DataDir)
	s := status{
		Name:      d.Store.Current().Name,
		Version:   version.String(),
		Uptime:    int64(time.Since(d.Started).Seconds()),
		Reception: d.reception(),
		Services:  len(d.Programmes.Snapshot().Entries),
		Parts:     slices.Clone(d.Parts()),
		Storage:   space{storage.TotalBytes, storage.FreeBytes, storage.Temporary},
		BasePort:  d.BasePort,
		Reach:     d.Reach(),
	}
	for _, e := range d.Programmes.Snapshot().Entries {
		if e.Stale {
			s.Stale++
		}
		if e.Scrambled {
			s.Scrambled++
		}
	}
	s.Problems = d.problems(s, storage)
	for i := range s.Parts {
		s.Parts[i].Error = ""
	}
	s.Clock = d.Clock.Status() // last, so that its time is the freshest
	s.Healthy = s.Clock.State == clock.Locked && len(s.Problems) == 0
	return s
}

func (d *dashboard) reception() station.Status {
	reception := d.Catalogue.Status()
	if reception.Condition == station.NoTuner {
		reception.Advice = d.Board.Advice().Tuner
	}
	// No receiver is given the box's password. Were it a word of an error, stars in
	// that place would tell it to anyone.
	own := d.Store.Current().Password.Reveal()
	secrets := slices.DeleteFunc(d.Secrets(), func(secret string) bool { return secret == own })
	for i := range reception.Receivers {
		r := &reception.Receivers[i]
		r.Name, r.Error = settings.Redact(r.Name, nil), settings.Redact(r.Error, secrets)
		if r.Tuning != nil {
			tuning := *r.Tuning
			tuning.Detail = settings.Redact(tuning.Detail, nil)
			r.Tuning = &tuning
		}
	}
	return reception
}

func (d *dashboard) problems(s status, storage board.Storage) []problem {
	problems := []problem{}
	if d.Alerts != nil {
		for _, line := range d.Alerts() {
			problems = append(problems, problem{line, "alerts"})
		}
	}
	if d.Watched != nil && time.Since(d.Started) > 2*station.TuneTime { // until then they are being found
		for _, w := range d.Watched() {
			if w.Health == alert.Unwatched && !strings.HasPrefix(w.Reason, alert.Hushed) {
				problems = append(problems, problem{fmt.Sprintf("%s is not being measured. %s", w.Name, w.Reason), "watching"})
			}
		}
	}
	if text := d.settingsProblem(); text != "" {
		problems = append(problems, problem{"The last good settings are in use: " + text, "settings"})
	}
	for _, watch := range d.Store.Current().Watches {
		if text := watch.Problem(); text != "" {
			problems = append(problems, problem{text, "settings"})
		}
	}
	for _, pin := range d.Store.Current().Pins() {
		if err := d.Board.CheckPin(pin.Name); err != nil {
			problems = append(problems, problem{fmt.Sprintf("A pin in %s is not used: %v.", pin.Key, err), "settings"})
		}
	}
	if storage.Problem != "" && !slices.Contains(problems, problem{storage.Problem, "alerts"}) {
		problems = append(problems, problem{storage.Problem, "system"})
	}
	for _, warning := range d.Board.Warnings() {
		problems = append(problems, problem{warning, "system"})
	}
	for _, r := range s.Reception.Receivers {
		if r.Condition == station.Failed {
			problems = append(problems, problem{fmt.Sprintf("The receiver %s has failed, and is being tried again.", r.Name), "signal"})
		}
	}
	for _, p := range s.Parts {
		if !p.Running && p.Restarts > 0 {
			problems = append(problems, problem{fmt.Sprintf("The %s part has failed, and is being started again.", p.Name), "system"})
		}
	}
	return problems
}

// settingsProblem needs no redaction: package settings keeps secrets out of its errors.
func (d *dashboard) settingsProblem() string {
	if err := d.Store.Problem(); err != nil {
		return err.Error()
	}
	return ""
}

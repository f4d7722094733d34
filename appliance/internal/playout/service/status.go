package service

import (
	"errors"
	"net/http"

	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/library"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
)

// status is the answer of GET /api/playout.
type status struct {
	Channel   string   `json:"channel"`
	Programme string   `json:"programme"`
	Script    string   `json:"script"`
	Rehearsal bool     `json:"rehearsal"`
	Position  *float64 `json:"position_s"`
	// SystemTime says that the programme is timed by the system clock, for want of broadcast time.
	SystemTime bool           `json:"system_time,omitempty"`
	Tally      playout.Tally  `json:"tally"`
	Problem    string         `json:"problem,omitempty"`
	Recent     []firing       `json:"recent"`
	Outputs    []outputStatus `json:"outputs"`
	Pins       []string       `json:"pins"`
	Files      []library.File `json:"files"`
	Rules      []library.Rule `json:"rules"`
	// Channels are those that the bridge knows, with their programmes.
	Channels []channelStatus `json:"channels"`
}

type outputStatus struct {
	Name  string      `json:"name"`
	Kind  output.Kind `json:"kind"`
	Shift float64     `json:"shift_s"`
	// State is "ready", "absent" or "failed".
	State  string `json:"state"`
	Detail string `json:"detail"`
}

type channelStatus struct {
	Name string `json:"name"`
	Now  string `json:"now"`
	Next string `json:"next"`
}

func (s *Service) status(*http.Request) (status, error) {
	now := s.engine.Status()
	rules, damage := s.opts.Library.Rules()
	st := status{
		Channel: now.Channel, Programme: now.Programme.Name, Rehearsal: now.Rehearsal != 0, Tally: now.Tally,
		SystemTime: now.Programme.SystemTime,
		Recent:     s.activity.list(),
		Pins:       append([]string{}, s.conf.Load().Pins...),
		Files:      append([]library.File{}, s.opts.Library.Files()...),
		Rules:      append([]library.Rule{}, rules...),
		Channels:   []channelStatus{},
	}
	if err := errors.Join(damage, now.Problem); err != nil {
		st.Problem = err.Error()
	}
	if now.Source != nil {
		st.Script = now.Source.Name
	}
	if now.Timed {
		st.Position = new(now.Position.Seconds())
	}
	for _, o := range s.rack.Outlets() {
		st.Outputs = append(st.Outputs, describeOutput(o))
	}
	for _, p := range s.opts.Bridge.Channels() {
		st.Channels = append(st.Channels, channelStatus{p.Channel, p.Name, p.Next})
	}
	return st, nil
}

func describeOutput(o *output.Outlet) outputStatus {
	detail, err := o.State()
	state := "ready"
	if err != nil {
		state, detail = "failed", err.Error()
	}
	if errors.Is(err, output.ErrAbsent) {
		state = "absent"
	}
	return outputStatus{Name: o.Name, Kind: o.Kind, Shift: o.Shift().Seconds(), State: state, Detail: detail}
}

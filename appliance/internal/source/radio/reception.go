package radio

import (
	"math"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/protocols/rds"
)

// Reception describes the station that a receiver is on.
type Reception struct {
	Name   string         `json:"name"`
	Tuning station.Tuning `json:"tuning"`
	// Signal and Sound are nil for an RDS log, and RDS while none is heard.
	Signal *Signal  `json:"signal"`
	Sound  *Sound   `json:"audio"`
	RDS    *LiveRDS `json:"rds"`
}

// Signal is an fm.Status, as shown.
type Signal struct {
	Carrier   bool    `json:"carrier"`
	Level     float64 `json:"level_dbfs"`
	SNR       float64 `json:"snr_db"`
	Quality   int     `json:"quality"`
	Offset    float64 `json:"offset_hz"`
	Pilot     bool    `json:"pilot"`
	Blend     float64 `json:"blend"`
	Neighbour bool    `json:"neighbour_suppressed"`
}

// Sound describes the audio. Levels are RMS; a full-scale sine reads -3.
type Sound struct {
	Stereo bool    `json:"stereo"`
	Left   float64 `json:"left_dbfs"`
	Right  float64 `json:"right_dbfs"`
	// Silence is how long it has been silent, in seconds.
	Silence float64 `json:"silence_s"`
}

// LiveRDS is what a station is sending now.
type LiveRDS struct {
	PI          string  `json:"pi"`
	PS          string  `json:"ps"`
	PTY         uint8   `json:"pty"`
	RadioText   string  `json:"radiotext"`
	Tags        []Tag   `json:"rt_plus"`
	Programme   string  `json:"programme"`
	BlockErrors float64 `json:"block_error_ratio"`
	// LastTime is as sent. Doubt says why it is not used, if it is not.
	LastTime time.Time `json:"last_ct,omitzero"`
	Clock    verdict   `json:"clock"`
	Doubt    string    `json:"clock_warning,omitempty"`
}

// Tag is a RadioText Plus tag.
type Tag struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

func tagOf(t rds.Tag) Tag { return Tag{t.Type.String(), t.Text} }

func signalOf(s fm.Status) *Signal {
	return &Signal{
		Carrier: s.Carrier, Level: rounded(s.Level), SNR: rounded(s.SNR), Quality: s.Quality,
		Offset: float64(int(s.Offset)), Pilot: s.Pilot, Blend: rounded(s.Blend), Neighbour: s.Neighbour,
	}
}

// modulationOf takes nil for what is not being received.
func modulationOf(s *fm.Status, live *LiveRDS) *station.FM {
	f := &station.FM{}
	if s != nil {
		m := s.Modulation
		f = &station.FM{Deviation: rounded(m.Deviation / 1e3), Pilot: rounded(m.Pilot / 1e3), MPXPower: rounded(m.Power),
			Margin: rounded(m.Margin / 1e3), Clean: m.Clean, HasPilot: s.Pilot}
	}
	if live != nil {
		f.RDS, f.PI, f.PS = true, live.PI, live.PS
	}
	return f
}

func rounded(v float64) float64 { return math.Round(v*100) / 100 }

func (l *listener) describe(status *fm.Status, now time.Time) *Reception {
	f := &l.follower
	r := &Reception{Name: f.service.Name, Tuning: l.tuning}
	if status != nil {
		r.Signal = signalOf(*status)
		r.Sound = &Sound{status.Blend > 0, rounded(status.Left), rounded(status.Right), rounded(status.Silence.Seconds())}
	}
	if !f.hearing(now) {
		return r
	}
	s := f.decoder.Station()
	r.RDS = &LiveRDS{
		PI: s.PI.String(), PS: s.PS, PTY: s.PTY, RadioText: s.RadioText, Tags: []Tag{},
		BlockErrors: rounded(f.errors), LastTime: s.Clock.Time, Clock: f.verdict, Doubt: f.doubt,
	}
	for _, tag := range s.Tags {
		r.RDS.Tags = append(r.RDS.Tags, tagOf(tag))
	}
	if f.onAir.now != nil {
		r.RDS.Programme = f.onAir.now.Name
	}
	return r
}

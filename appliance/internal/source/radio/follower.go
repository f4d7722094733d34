package radio

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/rds"
)

// bridge takes what RDS says: a *tuner.Sink.
type bridge interface {
	Services([]programme.Service)
	Announce(programme.Announcement)
	Mark(kind clock.Kind, utc, at time.Time)
	Distrust(kind clock.Kind, utc, at time.Time)
	Zone(clock.Zone)
}

const (
	// namelessAfter is how long a station with a PI code may take to name itself.
	namelessAfter = 40 * time.Second
	// quietAfter is how long without a group means that RDS has gone.
	quietAfter = 10 * time.Second
)

// follower makes a station's RDS into a STAR channel and a broadcast clock.
type follower struct {
	bridge bridge
	judge  judge
	log    *slog.Logger
	// fixedName outranks RDS, and fallback stands in for it.
	fixedName, fallback string
	// recall gives the name that a station is already known by, or "".
	recall func(rds.PI) string
	// eager takes the first PS as the name, for a station known not to scroll.
	eager bool

	decoder rds.Decoder
	service programme.Service
	onAir   onAir
	knownAt time.Time // when the PI code was learnt
	heardAt time.Time // the last group
	errors  float64   // recent share of blocks that were not intact

	verdict verdict
	doubt   string
	minute  time.Time // the last time sent
	timedAt time.Time // when it came, or else when RDS did
}

// group takes a group that has just arrived.
func (f *follower) group(g rds.Group, at time.Time) {
	for _, status := range g.Status {
		if f.errors *= 0.995; status != rds.Intact {
			f.errors += 0.005
		}
	}
	if g.Status[1] != rds.Missing {
		if at.Sub(f.heardAt) > quietAfter {
			f.timedAt = at
		}
		f.heardAt = at
	}
	change := f.decoder.Decode(g)
	if change&rds.ChangedPI != 0 {
		f.onAir, f.knownAt, f.verdict, f.doubt, f.minute = onAir{}, at, clockUnknown, "", time.Time{}
		f.decoder.SetName(f.recall(f.decoder.Station().PI))
		if f.decoder.Station().RadioText != "" {
			change |= rds.ChangedRadioText // it was whole before the code was sure
		}
	}
	if f.eager && change&rds.ChangedPS != 0 && f.decoder.Station().Name == "" {
		f.decoder.SetName(f.decoder.LikelyName())
	}
	s := f.decoder.Station()
	renamed := f.list(at)
	if f.onAir.update(s, change, at) || renamed {
		f.announce(cmp.Or(f.onAir.since, at))
	}
	if change&rds.ChangedClock != 0 {
		f.clockTime(s.Clock.Time, at)
	}
}

// tick is called about once a second.
func (f *follower) tick(now time.Time) {
	f.list(now)
	if !f.hearing(now) {
		return
	}
	f.announce(now)
	if now.Sub(f.timedAt) > absentAfter {
		f.verdict, f.doubt = clockAbsent, ""
	}
}

func (f *follower) hearing(now time.Time) bool {
	return f.decoder.Station().Known && now.Sub(f.heardAt) < quietAfter
}

// list tells the bridge of the station, and reports whether that was news. It
// becomes a channel only once its name is settled, so clients see one name.
func (f *follower) list(now time.Time) bool {
	s := f.decoder.Station()
	name := cmp.Or(f.fixedName, s.Name)
	service := programme.Service{Name: cmp.Or(name, f.fallback), Kind: programme.Radio}
	if s.Known && (name != "" || now.Sub(f.knownAt) > namelessAfter) {
		service.Key = programme.Key{FM: true, Service: uint16(s.PI)}
	}
	if service == f.service {
		return false
	}
	f.service = service
	f.bridge.Services([]programme.Service{service})
	return true
}

func (f *follower) announce(at time.Time) {
	if key := f.service.Key; key.FM && !f.onAir.since.IsZero() {
		f.bridge.Announce(programme.Announcement{Key: key, Slot: programme.Now, Event: f.onAir.now, At: at})
		f.bridge.Announce(programme.Announcement{Key: key, Slot: programme.Next, Event: f.onAir.next, At: at})
	}
}

func (f *follower) clockTime(sent, at time.Time) {
	// Some stations repeat the time all through its minute. Only the first
	// marks the minute's start, but the rest show a clock that has stopped.
	repeat := sent.Equal(f.minute)
	if repeat && at.Sub(f.timedAt) < time.Minute+2*time.Second {
		return
	}
	f.minute, f.timedAt = sent, at
	was := f.verdict
	if f.doubt = f.judge.doubt(sent, at); f.doubt == "" && repeat {
		f.doubt = "The station's RDS clock time is distrusted and not used: it has stopped."
	}
	if f.doubt != "" {
		if f.verdict = clockWrong; was != clockWrong {
			f.log.Warn(f.doubt, "station", f.service.Name)
		}
		f.bridge.Distrust(clock.RDS, sent.UTC(), at)
		return
	}
	if f.verdict = clockGood; was == clockWrong {
		f.log.Info("the station's RDS clock time is right again", "station", f.service.Name)
	}
	_, offset := sent.Zone()
	f.bridge.Zone(clock.Zone{Offset: time.Duration(offset) * time.Second})
	f.bridge.Mark(clock.RDS, sent.UTC(), at)
}

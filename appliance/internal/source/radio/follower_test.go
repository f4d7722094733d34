package radio

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/rds"
)

// studio sends a station's groups to a follower, and notes what comes out.
type studio struct {
	follower
	encoder *rds.Encoder
	start   time.Time
	now     time.Time
	ahead   time.Duration // the station's clock

	channels, programmes []string
	marks                []time.Duration // how far each was from the truth
	distrusted           int
	zone                 time.Duration
}

func newStudio(synchronised bool) *studio {
	s := &studio{encoder: rds.NewEncoder(0xC204, "BBC R4", 9), start: time.Date(2027, 3, 1, 12, 0, 20, 0, time.FixedZone("", 3600))}
	s.now = s.start
	s.follower = follower{
		bridge: s, log: slog.New(slog.DiscardHandler), fallback: "94.2 MHz", recall: func(rds.PI) string { return "" },
		judge: judge{buildDate: s.start.AddDate(0, -1, 0), synchronised: func() bool { return synchronised }, tolerance: tolerance},
	}
	return s
}

func (s *studio) run(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		s.send(s.encoder.Next(s.now.Add(groupTime + s.ahead)))
	}
}

func (s *studio) send(g rds.Group) {
	s.now = s.now.Add(groupTime)
	g.At = s.now.Sub(s.start)
	s.group(g, s.now)
	s.tick(s.now)
}

func (s *studio) Services(list []programme.Service) {
	if list[0].Key.FM {
		s.channels = append(s.channels, list[0].Name)
	}
}

func (s *studio) Announce(a programme.Announcement) {
	if a.Slot == programme.Now && a.Event != nil {
		s.programmes = slices.Compact(append(s.programmes, a.Event.Name))
	}
}

func (s *studio) Mark(_ clock.Kind, utc, at time.Time)      { s.marks = append(s.marks, utc.Sub(at)) }
func (s *studio) Distrust(clock.Kind, time.Time, time.Time) { s.distrusted++ }
func (s *studio) Zone(z clock.Zone)                         { s.zone = z.Offset }

func TestGoodClockIsPassedOn(t *testing.T) {
	s := newStudio(true)
	s.run(2 * time.Minute)
	if len(s.marks) != 2 || s.marks[0].Abs() > groupTime/2 || s.marks[1].Abs() > groupTime/2 || s.zone != time.Hour || s.verdict != clockGood {
		t.Errorf("marks %v, zone %v, verdict %q", s.marks, s.zone, s.verdict)
	}
}

func TestWrongClockIsDistrusted(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, c := range []struct {
		ahead time.Duration
		ntp   bool
		want  string
	}{
		{-11 * year, true, "before this program was built"},
		{-11 * year, false, "before this program was built"},
		{time.Minute, true, "60 s ahead of NTP"},
		{2 * time.Hour, true, "120 min ahead of NTP"}, // local time sent as UTC
		{-24 * time.Hour, true, "24 h behind NTP"},
		{100 * year, false, "over 30 years"},
		{2 * time.Hour, false, ""}, // with no NTP there is no telling
	} {
		s := newStudio(c.ntp)
		s.ahead = c.ahead
		s.run(130 * time.Second)
		if trusted := c.want == ""; !strings.Contains(s.doubt, c.want) || (len(s.marks) > 0) != trusted || (s.distrusted == 0) != trusted || (s.verdict == clockGood) != trusted {
			t.Errorf("%+v: %d marks, %q, %q", c, len(s.marks), s.verdict, s.doubt)
		}
	}
}

func TestClockThatIsPutRightIsTrustedAgain(t *testing.T) {
	s := newStudio(true)
	s.ahead = time.Hour
	s.run(time.Minute)
	s.ahead = 0
	s.run(2 * time.Minute)
	if len(s.marks) != 1 || s.doubt != "" {
		t.Errorf("marks %v, %q", s.marks, s.doubt)
	}
}

func TestRepeatedTimeMarksOnlyOnceAndStoppedTimeIsDistrusted(t *testing.T) {
	s := newStudio(false)
	s.run(time.Second)
	stuck, other := s.encoder.ClockTime(s.now), s.encoder.Next(s.now)
	for range 400 {
		s.send(stuck)
		s.send(other)
	}
	if len(s.marks) != 1 || !strings.Contains(s.doubt, "stopped") {
		t.Errorf("marks %v, %q", s.marks, s.doubt)
	}
}

func TestStationWithoutClock(t *testing.T) {
	s := newStudio(true)
	for range absentAfter/groupTime + 2 {
		s.send(s.encoder.Next(s.start))
	}
	if s.verdict != clockAbsent {
		t.Errorf("verdict %q", s.verdict)
	}
}

func TestChannelHasOneName(t *testing.T) {
	s := newStudio(true)
	for _, page := range []string{"ABBA", "KISS", "KISS", "WATERLOO", "KISS", "KISS", "TOTO", "AFRICA", "KISS", "ROSANNA", "ROSANNA", "ROSANNA"} {
		s.encoder = rds.NewEncoder(0xC204, page, 9)
		s.run(4 * time.Second)
	}
	if !slices.Equal(s.channels, []string{"KISS"}) {
		t.Errorf("channels %q", s.channels)
	}
}

func TestProgrammeIsTheItemOrElseTheText(t *testing.T) {
	s := newStudio(true)
	s.encoder.SetText("The Shipping Forecast")
	s.run(20 * time.Second)
	s.encoder.SetText("Now: Waterloo by ABBA", rds.Tag{Type: rds.ItemTitle, Text: "Waterloo"}, rds.Tag{Type: rds.ItemArtist, Text: "ABBA"})
	changed := s.now
	s.run(20 * time.Second)
	if late := s.onAir.since.Sub(changed); late > 2*time.Second {
		t.Errorf("time zero is %v after the text began", late)
	}
	s.encoder.SetText("On air: Today", rds.Tag{Type: rds.ProgrammeNow, Text: "Today"})
	s.run(20 * time.Second)
	if want := []string{"The Shipping Forecast", "ABBA - Waterloo", "Today"}; !slices.Equal(s.programmes, want) {
		t.Errorf("programmes %q", s.programmes)
	}
}

func TestQuickTextsWithoutTagsStillGiveAProgramme(t *testing.T) {
	s := newStudio(true)
	for _, text := range []string{"One", "Two", "Three", "Four", "Five", "Six"} {
		s.encoder.SetText(text)
		s.run(5 * time.Second)
	}
	if len(s.programmes) < 2 {
		t.Errorf("programmes %q", s.programmes)
	}
}

func TestSloganDoesNotEndARunningItem(t *testing.T) {
	var o onAir
	at := time.Unix(0, 0)
	o.update(rds.Station{RadioText: "Waterloo", HasTags: true, ItemRunning: true, Tags: []rds.Tag{{Type: rds.ItemTitle, Text: "Waterloo"}}}, rds.ChangedRadioText|rds.ChangedTags, at)
	slogan := rds.Station{RadioText: "More music", HasTags: true, ItemRunning: true}
	o.update(slogan, rds.ChangedRadioText, at.Add(time.Minute))
	o.update(slogan, 0, at.Add(2*time.Minute))
	if o.now.Name != "Waterloo" || o.now.Description != "More music" || o.since != at {
		t.Errorf("during the item: %+v", o.now)
	}
	slogan.ItemRunning = false
	if o.update(slogan, rds.ChangedTags, at.Add(3*time.Minute)); o.now.Name != "More music" {
		t.Errorf("after it: %+v", o.now)
	}
}

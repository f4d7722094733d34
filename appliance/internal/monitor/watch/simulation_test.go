package watch

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

var seed = flag.Uint64("watch-seed", 1, "the seed of the simulated faults and programmes")

func entry(t testing.TB, lines string) settings.Watch {
	t.Helper()
	s, err := settings.Parse([]byte("[[watch]]\nstation = 'One'\n" + lines))
	if err != nil {
		t.Fatal(err)
	}
	return s.Watches[0]
}

// studio makes programmes a second at a time: speech, pop and concerts, with
// the pauses that each has.
type studio struct {
	random *rand.Rand
	// longestPause bounds the pauses, in seconds.
	longestPause int
	left, pause  int // seconds
	paused       bool
	level, swing float64
	pauseEvery   int
	pauseLength  int
	correlation  float64
	event        programme.Event
}

func (s *studio) next() meter.Reading {
	if s.left--; s.left <= 0 {
		s.event = programme.Event{ID: s.event.ID + 1, Name: "A programme", Seconds: 60 * (5 + s.random.IntN(55))}
		s.left = s.event.Seconds + s.random.IntN(s.longestPause*30) // it overruns
		switch s.random.IntN(3) {
		case 0:
			s.level, s.swing, s.pauseEvery, s.pauseLength, s.correlation = -23, 6, 15, 4, 1
		case 1:
			s.level, s.swing, s.pauseEvery, s.pauseLength, s.correlation = -11, 2, 200, 3, 0.6
		default:
			s.level, s.swing, s.pauseEvery, s.pauseLength, s.correlation = -30, 12, 400, 25, 0.2
		}
	}
	if !s.paused && s.random.IntN(s.pauseEvery) == 0 {
		s.pause = 1 + s.random.IntN(min(s.pauseLength, s.longestPause))
	}
	if s.paused = s.pause > 0; s.paused {
		s.pause--
		return reading(-55-20*s.random.Float64(), 0)
	}
	r := reading(s.level+s.swing*(2*s.random.Float64()-1), min(1, s.correlation+s.random.Float64()-0.5))
	r.Right -= 4 * s.random.Float64()
	return r
}

func reading(level, correlation float64) meter.Reading {
	r := meter.Reading{Left: level, Right: level, TruePeak: level + 10, ShortTerm: level, Correlation: correlation}
	for i := range r.Blocks {
		r.Blocks[i] = level
	}
	return r
}

// simulation runs one station through observeFeed, a judge, the ledger and a book.
type simulation struct {
	studio
	config  settings.Watch
	station station.Station
	book    *alert.Book
	judge   *judge
	now     time.Time
	feed    feedState
	errors  mpegts.Errors
	last    report
	struck  time.Time
	// displaced says that a job has the tuner.
	displaced bool
}

func newSimulation(config settings.Watch, band station.Band, random *rand.Rand, longestPause int) *simulation {
	s := &simulation{
		studio: studio{random: random, longestPause: longestPause}, config: config, book: new(alert.Book), now: time.Date(2026, 1, 5, 12, 0, 0, 0, time.UTC),
		station: station.Station{ID: "one", Name: "One", Tuning: station.Tuning{Band: band, Frequency: 100e6}},
	}
	s.restart()
	return s
}

func (s *simulation) restart() {
	var kept habits
	if s.judge != nil {
		kept = s.judge.habits
	}
	s.judge, s.feed = newJudge("one", kept, s.book, s.now), feedState{began: s.now}
}

// second passes about a second with a fault, or none, and all that follows from it.
func (s *simulation) second(broken alert.Kind) {
	s.now = s.now.Truncate(time.Second).Add(time.Second + time.Duration(s.random.IntN(100))*time.Millisecond)
	r, flowing := s.next(), true
	sound := &r
	fm := station.FM{Deviation: 66 + 17*s.random.Float64(), Margin: 6, Pilot: 6.7, Clean: true, HasPilot: true, RDS: true, PI: "C201", PS: "ONE"}
	signal := station.Signal{State: station.Locked, Quality: new(0.5 + s.random.Float64()/2), Bitrate: 20e6}
	entry := programme.Entry{Now: &s.event}
	// Lightning, and a stray peak. Several close together would be a fault.
	if s.random.IntN(600) == 0 && s.now.Sub(s.struck) > time.Minute {
		s.struck = s.now
		s.errors.Transport, fm.Deviation = s.errors.Transport+50, 90
	}
	s.feed.err = nil
	switch broken {
	case alert.Signal:
		signal.State, signal.Quality, signal.Bitrate, entry.Stale = station.NoSignal, new(0.0), 0, true
		r, fm, flowing = reading(meter.Floor, 0), station.FM{Deviation: 120}, s.station.Tuning.Band.Analogue()
	case alert.WeakSignal:
		signal.Quality, fm, entry.Stale = new(0.1), station.FM{Deviation: 110}, true
		s.errors.Transport += 40
	case alert.Errors:
		s.errors.Continuity += 100
		r, entry.Stale = reading(meter.Floor, 0), true
	case alert.Gone:
		s.errors.PID++
		flowing, entry.Stale = false, true
	case alert.Scrambled:
		s.feed.err, flowing = station.ErrScrambled, false
	case alert.Silence:
		r = reading(-70, -1)
		r.Right = meter.Floor
		if s.event.ID%2 == 0 { // the link to the transmitter is down
			fm = station.FM{Clean: true}
		}
	case alert.DeadChannel:
		r.Right, r.Correlation = r.Left-45, -0.9
	case alert.Phase:
		r.Correlation = -0.9
	case alert.Loudness:
		if !s.paused {
			r = reading(-2, 0.5)
		}
	case alert.Pilot:
		fm.HasPilot, fm.Pilot, fm.RDS, entry.Stale = false, 0, false, true
	case alert.RDS:
		fm.RDS, entry.Stale = false, true
	case alert.Identity:
		fm.PI, fm.HasPilot = "D3C2", false
	case alert.Deviation:
		fm.Deviation, r = 95, reading(-3, 0.5)
	case alert.NowNext:
		entry.Stale = true
	}
	if s.station.Tuning.Band.DVB() {
		signal.Errors = &s.errors
	} else {
		signal.FM, signal.Bitrate = &fm, 0
	}
	if s.displaced {
		s.feed = feedState{err: fmt.Errorf("%w by job 7", station.ErrPreempted)}
	} else if flowing {
		s.feed.heard, s.feed.metered = s.now, s.now
	}
	o := observeFeed(s.station, s.feed, func() []station.ReceiverStatus {
		return []station.ReceiverStatus{{Tuning: &s.station.Tuning, Signal: &signal}}
	}, s.now)
	if o.programme = entry; flowing && o.blind() == "" {
		o.sound = sound
	}
	ruling := s.judge.step(s.config, o, s.config.Quiet(s.now))
	next := report{Station: alert.Station{ID: "one", Name: "One", Health: ruling.health, Reason: ruling.reason}, faults: ruling.faults, ended: ruling.ended}
	if !next.equal(s.last) {
		ledger{s.book}.enter([]report{next}, s.now, s.now)
	}
	s.last = next
}

func (s *simulation) pass(seconds int, broken alert.Kind) {
	for range seconds {
		s.second(broken)
	}
}

// log sums up the book, oldest change first.
func (s *simulation) log() string { return logOf(s.book) }

func logOf(book *alert.Book) string {
	var lines []string
	for _, a := range slices.Backward(book.List()) {
		lines = append(lines, fmt.Sprintf("%s %s %s", a.Station, a.Kind, a.State))
	}
	return strings.Join(lines, ", ")
}

func kindsOf(band station.Band) []alert.Kind {
	kinds := []alert.Kind{alert.Signal, alert.WeakSignal, alert.Silence, alert.DeadChannel, alert.Phase, alert.Loudness, alert.NowNext}
	if band.DVB() {
		return append(kinds, alert.Errors, alert.Gone, alert.Scrambled)
	}
	return append(kinds, alert.Pilot, alert.RDS, alert.Identity, alert.Deviation)
}

func TestTenThousandFaultsAreEachReportedOnceAndCleared(t *testing.T) {
	const stations, each = 100, 100
	random := rand.New(rand.NewPCG(*seed, 0))
	counts, latest := map[alert.Kind]int{}, time.Duration(math.MinInt64)
	for n := range stations {
		var delays string
		if n >= 4 { // the first have the defaults
			for _, rule := range entry(t, "").Rules() {
				least := map[alert.Kind]int{alert.Loudness: 70, alert.NowNext: 100, alert.Errors: 25, alert.Deviation: 15}[rule.Kind]
				delays += fmt.Sprintf("%s = '%ds'\n", rule.Kind, max(least, 10)+random.IntN(20))
			}
		}
		band := []station.Band{station.DVBT, station.WFM}[n%2]
		s := newSimulation(entry(t, delays), band, random, 3)
		s.pass(60, "")
		for range each {
			kinds := kindsOf(band)
			kind := kinds[random.IntN(len(kinds))]
			latest = max(latest, s.breakAndMend(t, kind))
			counts[kind]++
		}
	}
	if len(counts) != len(entry(t, "").Rules()) {
		t.Errorf("only these kinds were tried: %v", counts)
	}
	t.Logf("%v; the latest came %v after its delay", counts, latest)
}

// breakAndMend returns how long after its delay the fault was reported.
func (s *simulation) breakAndMend(t *testing.T, kind alert.Kind) time.Duration {
	rules := s.config.Rules()
	rule := rules[slices.IndexFunc(rules, func(r settings.Rule) bool { return r.Kind == kind })]
	for s.paused || s.pause > 0 { // a fault of the sound cannot begin while there is none
		s.second("")
	}
	s.paused = true // nor does a pause begin with it
	before, began := len(s.book.List()), s.now
	for !s.book.IsRaised(kind, "one") {
		if s.second(kind); s.now.Sub(began) > rule.Raise+2*time.Second {
			t.Fatalf("%s is not reported %v after it began, with a delay of %v: %s", kind, s.now.Sub(began), rule.Raise, s.last.Reason)
		}
	}
	late := s.now.Sub(began) - rule.Raise
	// A pause, a stray burst or the loudness window may have given it a start.
	if early := map[alert.Kind]time.Duration{alert.Loudness: 41 * time.Second, alert.Errors: 22 * time.Second, alert.Deviation: 12 * time.Second, alert.NowNext: 90 * time.Second}[kind]; late < -early-time.Second {
		t.Fatalf("%s is reported %v early", kind, -late)
	}
	s.pass(s.random.IntN(40), kind)
	if health := s.book.Stations()[0].Health; health != alert.Bad {
		t.Fatalf("with %s it is %s", kind, health)
	}
	mended := s.now
	for s.book.IsRaised(kind, "one") {
		limit := rule.Clear + time.Minute // the windows must empty
		if kind == alert.NowNext {
			limit += 90 * time.Second // a programme that overruns must end
		}
		if s.judge.dockets[kind].Flapping() {
			limit += time.Hour
		}
		if s.second(""); s.now.Sub(mended) > limit {
			t.Fatalf("%s is not cleared %v after it ended", kind, limit)
		}
	}
	s.pass(40+s.random.IntN(20), "")
	if all := s.book.List(); len(all) != before+1 || all[0].Kind != kind || all[0].State != alert.Cleared || s.book.Stations()[0].Health != alert.Good {
		t.Fatalf("%s gave %+v, and left it %+v", kind, all[:len(all)-before], s.book.Stations())
	}
	return late
}

func TestAWeekOfProgrammesRaisesNothing(t *testing.T) {
	for _, band := range []station.Band{station.DVBT, station.WFM} {
		s := newSimulation(entry(t, ""), band, rand.New(rand.NewPCG(*seed, 1)), 25)
		pauses := 0
		for range 7 * day {
			if s.second(""); s.last.Health != alert.Good {
				t.Fatalf("%s at %v: %+v", band, s.now, s.last)
			}
			if s.pause == 20 {
				pauses++
			}
		}
		if s.log() != "" || pauses < 20 {
			t.Errorf("%s, with %d long pauses: %s", band, pauses, s.log())
		}
	}
}

func simulate(t *testing.T, band station.Band, lines string) *simulation {
	s := newSimulation(entry(t, lines), band, rand.New(rand.NewPCG(*seed, 2)), 3)
	s.pass(60, "")
	return s
}

func (s *simulation) expect(t *testing.T, health alert.Health, log string) {
	t.Helper()
	if s.last.Health != health || s.log() != log {
		t.Fatalf("it is %s (%s) with %q; want %s with %q", s.last.Health, s.last.Reason, s.log(), health, log)
	}
}

func TestFlappingIsDamped(t *testing.T) {
	s := simulate(t, station.DVBT, "")
	for range 100 {
		s.pass(20, alert.Signal)
		s.pass(20, "")
	}
	s.expect(t, alert.Bad, strings.Repeat("One signal cleared, ", 3)+"One signal raised")
	s.pass(5*minute, "")
	s.expect(t, alert.Good, strings.Repeat("One signal cleared, ", 3)+"One signal cleared")
}

func TestPausesDoNotKeepADampedSilenceUp(t *testing.T) {
	s := simulate(t, station.DVBT, "")
	for range 4 {
		s.pass(40, alert.Silence)
		s.pass(20, "")
	}
	s.expect(t, alert.Bad, strings.Repeat("One silence cleared, ", 3)+"One silence raised")
	for range 10 {
		s.pass(3, alert.Silence)
		s.pass(27, "")
	}
	s.expect(t, alert.Good, strings.Repeat("One silence cleared, ", 3)+"One silence cleared")
}

func TestEveryAlertOutlivesARestartAndAJob(t *testing.T) {
	for _, band := range []station.Band{station.DVBT, station.WFM} {
		for _, kind := range kindsOf(band) {
			s := simulate(t, band, "")
			s.pass(31*minute, kind)
			s.restart()
			s.pass(31*minute, kind)
			s.displaced = true
			s.pass(10*minute, "")
			s.expect(t, alert.Bad, fmt.Sprintf("One %s raised", kind))
			s.displaced, s.feed = false, feedState{began: s.now}
			s.pass(62*minute, "")
			s.expect(t, alert.Good, fmt.Sprintf("One %s cleared", kind))
		}
	}
}

func TestQuietHoursPutOffAnAlert(t *testing.T) {
	s := simulate(t, station.WFM, "quiet_hours = '11:00-13:00'\nquiet_kinds = ['Silence']")
	s.pass(58*minute, alert.Silence)
	s.expect(t, alert.Unwatched, "")
	s.pass(2*minute, alert.Silence)
	s.expect(t, alert.Bad, "One silence raised")

	s = simulate(t, station.WFM, "quiet_hours = '11:00-13:00'\nquiet_kinds = ['silence']")
	s.pass(minute, alert.Signal)
	s.expect(t, alert.Bad, "One signal raised")
}

func TestAnAlertThatIsOffHidesNoOther(t *testing.T) {
	s := simulate(t, station.DVBT, "")
	s.pass(2*minute, alert.WeakSignal)
	s.config = entry(t, "weak_signal = 'off'\nclear_after = { stream_errors = '2m' }")
	s.pass(minute, alert.WeakSignal)
	s.pass(2*minute, "")
	s.expect(t, alert.Bad, "One weak_signal cleared, One stream_errors raised")
	s.pass(30, "")
	s.expect(t, alert.Good, "One weak_signal cleared, One stream_errors cleared")
}

func TestAStationThatNeverHadAPilotOrRDSDoesNotMissThem(t *testing.T) {
	s := newSimulation(entry(t, "now_next = 'off'"), station.WFM, rand.New(rand.NewPCG(*seed, 3)), 3)
	s.pass(hour, alert.Pilot)
	s.expect(t, alert.Good, "")
	s.config = entry(t, "pi = 'c202'")
	s.pass(2*minute, alert.Pilot)
	s.pass(minute, "")
	s.expect(t, alert.Bad, "One rds cleared, One identity raised")
	s.config = entry(t, "pi = 'c201'\nname = 'One'")
	s.pass(10, "")
	s.expect(t, alert.Good, "One rds cleared, One identity cleared")
	s.config = entry(t, "name = 'Two'")
	s.pass(minute, "")
	if want := `It sends the name "ONE", not "Two".`; s.last.Reason != want {
		t.Errorf("%q, want %q", s.last.Reason, want)
	}
}

func TestAProgrammeThatNeverEndsIsStuck(t *testing.T) {
	s := simulate(t, station.DVBT, "")
	s.left = 4 * hour
	s.pass(s.event.Seconds+28*minute, "")
	s.expect(t, alert.Good, "")
	s.pass(2*minute, "")
	s.restart()
	s.pass(5*minute, "")
	s.expect(t, alert.Bad, "One now_next raised")
	s.left = 0
	s.pass(10, "")
	s.expect(t, alert.Good, "One now_next cleared")
}

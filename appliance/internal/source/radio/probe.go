package radio

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/protocols/rds"
)

// Report is what a source held.
type Report struct {
	Band fm.Band `json:"band"`
	// Frequency is 0 if the source does not give one.
	Frequency int64   `json:"frequency_hz"`
	Seconds   float64 `json:"seconds"`
	// Signal is as at the end. It and Sound are left out for an RDS log.
	Signal *Signal   `json:"signal,omitempty"`
	Sound  *Sound    `json:"audio,omitempty"`
	RDS    RDSReport `json:"rds"`
}

// RDSReport is what was sent, right or wrong, by the station that sent most.
// What never came is null.
type RDSReport struct {
	PI *string `json:"pi"`
	// PS is the page that gives the station's name, and Name the steady name.
	PS        *string    `json:"ps"`
	Name      *string    `json:"name"`
	PTY       *uint8     `json:"pty"`
	RadioText *string    `json:"radiotext"`
	LastTime  *time.Time `json:"last_ct_utc"`

	// These hold each value once, in the order of arrival, up to maxListed.
	Pages []string    `json:"ps_seen"`
	Texts []string    `json:"radiotext_seen"`
	Tags  []Tag       `json:"rt_plus"`
	Times []time.Time `json:"ct_seen"`

	Groups      int     `json:"groups"`
	BlockErrors float64 `json:"block_error_ratio"`
	// SkippedLines counts those of a log that could not be read.
	SkippedLines int `json:"skipped_lines,omitempty"`
}

const maxListed = 1000

// probe reads a file to its end, or a live source for a time.
func probe(ctx context.Context, text string, o source.ProbeOptions) (source.Report, error) {
	s, err := ParseSource(text, o.Settings.Radio)
	if err != nil {
		return nil, err
	}
	report, err := (&opener{Source: s, dongles: usb{}, log: o.Log}).probe(ctx, o.For)
	return &report, err
}

func (o *opener) probe(ctx context.Context, live time.Duration) (Report, error) {
	report := Report{Band: o.band, Frequency: o.frequency}
	heard := tally{current: newRDSReport()}
	if o.kind == logKind {
		log, err := o.readLog()
		if err != nil {
			return Report{}, err
		}
		for _, g := range log.Groups {
			heard.group(g)
		}
		if report.Frequency == 0 {
			report.Frequency = log.Frequency
		}
		report.Seconds, report.RDS = rounded(log.Groups[len(log.Groups)-1].At.Seconds()), heard.finish()
		report.RDS.SkippedLines = log.Skipped
		return report, nil
	}
	if o.tunable() && o.frequency == 0 {
		return Report{}, errors.New("no frequency to probe: add ?freq=94.2M, or find one with aerial scan")
	}

	var meter meter
	options := o.demodulation(o.band, o.frequency)
	options.Group, options.Audio = heard.group, meter.add
	d, err := fm.New(options)
	if err != nil {
		return Report{}, err
	}
	meter.demodulator = d
	in, err := o.open(ctx, o.band, o.frequency, false)
	if err != nil {
		return Report{}, err
	}
	defer in.Close()
	length, err := pump(ctx, d, in, options.SampleRate, func(t time.Duration) bool { return o.kind != iqKind && t >= live })
	if err != nil {
		return Report{}, err
	}
	if meter.frames == 0 {
		return Report{}, errors.New("the recording is too short: the receiver takes 0.2 s to lock")
	}
	report.Seconds, report.Signal, report.Sound, report.RDS = rounded(length.Seconds()), signalOf(statusOf(d, in)), meter.sound(), heard.finish()
	return report, nil
}

// meter averages the sound from when the demodulator has settled.
type meter struct {
	demodulator    *fm.Demodulator
	left, right    float64
	frames, stereo int64
}

func (m *meter) add(samples []int16) {
	status := m.demodulator.Status()
	if !status.Settled {
		return
	}
	var left, right int64
	for i := 1; i < len(samples); i += 2 {
		left += int64(samples[i-1]) * int64(samples[i-1])
		right += int64(samples[i]) * int64(samples[i])
	}
	m.left, m.right, m.frames = m.left+float64(left), m.right+float64(right), m.frames+int64(len(samples)/2)
	if status.Blend > 0 {
		m.stereo += int64(len(samples) / 2)
	}
}

func (m *meter) sound() *Sound {
	level := func(sum float64) float64 { return rounded(10 * math.Log10(max(sum/float64(m.frames)/(1<<30), 1e-12))) }
	return &Sound{2*m.stereo > m.frames, level(m.left), level(m.right), rounded(m.demodulator.Status().Silence.Seconds())}
}

// tally gathers an RDSReport.
type tally struct {
	decoder       rds.Decoder
	current, best RDSReport
	name          string
	page          string         // the likeliest PS
	showings      map[string]int // of each page
	bad           int
	lone          rds.ClockTime // the first time, until another is heard
}

func newRDSReport() RDSReport {
	return RDSReport{Pages: []string{}, Texts: []string{}, Tags: []Tag{}, Times: []time.Time{}}
}

func (t *tally) group(g rds.Group) {
	change := t.decoder.Decode(g)
	if change&rds.ChangedPI != 0 && t.current.PI != nil {
		*t = tally{decoder: t.decoder, best: t.finish(), current: newRDSReport()}
	}
	r, s := &t.current, t.decoder.Station()
	r.Groups++
	for _, status := range g.Status {
		if status != rds.Intact {
			t.bad++
		}
	}
	if s.Known && (r.PI == nil || *r.PTY != s.PTY) {
		r.PI, r.PTY = new(s.PI.String()), new(s.PTY)
	}
	if page := t.decoder.LikelyPS(); page != t.page || change&(rds.ChangedPS|rds.ChangedName) != 0 {
		t.name, t.page = t.decoder.LikelyName(), page
	}
	if change&rds.ChangedPS != 0 && len(r.Pages) < maxListed {
		if r.Pages = listOnce(r.Pages, s.PS); t.showings == nil {
			t.showings = make(map[string]int)
		}
		t.showings[s.PS]++
	}
	if change&rds.ChangedRadioText != 0 && s.RadioText != "" {
		r.RadioText, r.Texts = new(s.RadioText), listOnce(r.Texts, s.RadioText)
	}
	if change&rds.ChangedTags != 0 {
		for _, tag := range s.Tags {
			r.Tags = listOnce(r.Tags, tagOf(tag))
		}
	}
	if change&rds.ChangedClock != 0 {
		t.clockTime(s.Clock)
	}
}

func (t *tally) clockTime(c rds.ClockTime) {
	r := &t.current
	// A first time that those after it contradict was noise.
	if lone := t.lone; !lone.Time.IsZero() && (c.Time.Sub(lone.Time)-(c.At-lone.At)).Abs() > 24*time.Hour {
		r.Times = r.Times[:0]
	}
	if t.lone = (rds.ClockTime{}); !c.Confirmed {
		t.lone = c
	}
	if r.LastTime = new(c.Time.UTC()); len(r.Times) < maxListed && !slices.ContainsFunc(r.Times, c.Time.Equal) {
		r.Times = append(r.Times, c.Time)
	}
}

// finish returns the report on the station with the most groups so far.
func (t *tally) finish() RDSReport {
	r := t.current
	if r.Groups < t.best.Groups {
		return t.best
	}
	r.BlockErrors = math.Round(1e4*float64(t.bad)/float64(max(4*r.Groups, 1))) / 1e4
	if t.name != "" {
		r.Name = new(t.name)
	}
	if len(r.Pages) == 0 && t.page != "" {
		r.Pages = []string{t.page}
	}
	best := 0
	for _, page := range r.Pages {
		score := t.showings[page]
		if strings.Contains(strings.Join(strings.Fields(page), " "), t.name) {
			score += math.MaxInt32 / 2
		}
		if score > best {
			best, r.PS = score, new(strings.TrimSpace(page))
		}
	}
	return r
}

func listOnce[T comparable](list []T, v T) []T {
	if len(list) >= maxListed || slices.Contains(list, v) {
		return list
	}
	return append(list, v)
}

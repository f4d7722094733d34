package record

import (
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// observe takes one reading of the signal and of the programme.
func (r *recorder) observe(source Source) {
	const maxName = 200
	report := &r.tape.Report
	name := source.Programme()
	name = strings.ToValidUTF8(name[:min(len(name), maxName)], "")
	if n := len(report.Marks); name != "" && n < extension.MaxEvents && (n == 0 || report.Marks[n-1].Name != name) {
		mark := extension.Mark{Offset: report.Seconds, Time: r.due.UTC().Round(time.Millisecond), Name: name}
		if n == 0 && report.Seconds < 5 { // it was on from the start, and only its name came late
			mark.Offset, mark.Time = 0, report.Start
		}
		report.Marks = append(report.Marks, mark)
	}
	if r.Internet {
		return
	}
	if report.Signal == nil {
		report.Signal = &extension.Signal{}
	}
	sum, now := report.Signal, source.Signal()
	sum.Readings++
	if now.State == station.Locked {
		sum.Locked++
	}
	sum.Quality, sum.Level, sum.SNR = include(sum.Quality, now.Quality), include(sum.Level, now.Level), include(sum.SNR, now.SNR)
	if now.Errors != nil {
		count := now.Errors.Continuity + now.Errors.Transport
		if r.errorsSeen >= 0 {
			sum.Errors += max(count-r.errorsSeen, 0)
		}
		r.errorsSeen = count
	}
}

func include(r *extension.Range, reading *float64) *extension.Range {
	const absurd = 1e6 // also keeps out NaN and infinities, which JSON cannot hold
	if reading == nil || !(*reading > -absurd && *reading < absurd) {
		return r
	}
	v := *reading
	if r == nil {
		return &extension.Range{Count: 1, Min: v, Mean: v, Max: v}
	}
	r.Count++
	r.Min, r.Max, r.Mean = min(r.Min, v), max(r.Max, v), r.Mean+(v-r.Mean)/float64(r.Count)
	return r
}

// minSilence is longer than a pause in speech, in seconds.
const minSilence = 2.0

// meter lists the silences of a recording.
type meter struct {
	report   *extension.Report
	decoder  sound.Decoder
	position float64 // in the recording, in seconds
	quiet    float64 // for how long it has been silent
	listed   bool    // the present silence is the report's last
}

func (m *meter) frame(f sound.Frame) {
	if pcm, err := m.decoder.Decode(f); err == nil {
		m.samples(pcm, f.Rate)
	} else {
		m.position += f.Duration().Seconds()
	}
}

func (m *meter) samples(pcm []byte, rate int) {
	m.report.Metered = true
	for block := range slices.Chunk(pcm, rate/20*media.FrameSize) {
		seconds := float64(len(block)/media.FrameSize) / float64(rate)
		if m.position += seconds; !sound.Silent(block) {
			m.quiet, m.listed = 0, false
			continue
		}
		m.quiet += seconds
		if !m.listed && m.quiet >= minSilence && len(m.report.Silences) < extension.MaxEvents {
			m.report.Silences, m.listed = append(m.report.Silences, extension.Silence{Offset: max(m.position-m.quiet, 0)}), true
		}
		if m.listed {
			m.report.Silences[len(m.report.Silences)-1].Seconds = m.quiet
		}
	}
}

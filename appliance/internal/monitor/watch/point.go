package watch

import (
	"encoding/json"
	"math"
	"strconv"
	"time"
)

// figure is a meter's value, which may be missing. In JSON it is a number.
type figure struct {
	value float32
	known bool
}

func known(value float64) figure {
	return figure{float32(value), !math.IsNaN(value) && !math.IsInf(value, 0)}
}

func (f figure) IsZero() bool { return !f.known }

func (f figure) rounded() float64 { return math.Round(float64(f.value)*100) / 100 }

func (f figure) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, f.rounded(), 'f', -1, 64), nil
}

func (f *figure) UnmarshalJSON(text []byte) error {
	f.known = string(text) != "null"
	return json.Unmarshal(text, &f.value)
}

// Point is the meters over a second, a minute or an hour.
type Point struct {
	// Time is when it began, in Unix seconds.
	Time        int64  `json:"t"`
	Left        figure `json:"left_dbfs,omitzero"`
	Right       figure `json:"right_dbfs,omitzero"`
	Loudness    figure `json:"loudness_lufs,omitzero"`
	TruePeak    figure `json:"true_peak_dbtp,omitzero"`
	Correlation figure `json:"correlation,omitzero"`
	Level       figure `json:"signal_db,omitzero"`
	SNR         figure `json:"snr_db,omitzero"`
	Quality     figure `json:"quality_percent,omitzero"`
	Deviation   figure `json:"deviation_khz,omitzero"`
	MPXPower    figure `json:"mpx_power_dbr,omitzero"`
	Pilot       figure `json:"pilot_khz,omitzero"`
}

// summary is how a meter's values over a time become one.
type summary uint8

const (
	mean summary = iota
	meanPower
	highest
)

// gauge is one of a Point's figures.
type gauge struct {
	*figure
	summary      summary
	metric, help string
}

const gaugeCount = 11

func (p *Point) gauges() [gaugeCount]gauge {
	return [...]gauge{
		{&p.Left, meanPower, "left_dbfs", "RMS level of the left channel."},
		{&p.Right, meanPower, "right_dbfs", "RMS level of the right channel."},
		{&p.Loudness, meanPower, "loudness_lufs", "EBU R 128 short-term loudness."},
		{&p.TruePeak, highest, "true_peak_dbtp", "True peak in the last second."},
		{&p.Correlation, mean, "correlation", "Correlation of the channels, from -1 to 1."},
		{&p.Level, mean, "signal_db", "Signal level: dBm from a DVB tuner, dBFS from an SDR."},
		{&p.SNR, mean, "snr_db", "Signal to noise ratio."},
		{&p.Quality, mean, "quality_percent", "Signal quality."},
		{&p.Deviation, highest, "deviation_khz", "Peak FM deviation in the last second."},
		{&p.MPXPower, highest, "mpx_power_dbr", "FM multiplex power over 60 s, by ITU-R BS.412."},
		{&p.Pilot, mean, "pilot_khz", "Deviation of the FM stereo pilot."},
	}
}

func pointOf(o observation, wall time.Time) Point {
	p := Point{Time: wall.Unix()}
	if o.unwatched != "" {
		return p
	}
	if s := o.sound; s != nil {
		p.Left, p.Right, p.Correlation = known(s.Left), known(s.Right), known(s.Correlation)
		p.Loudness, p.TruePeak = known(s.ShortTerm), known(s.TruePeak)
	}
	if level := o.signal.Level; level != nil {
		p.Level = known(*level)
	}
	if snr := o.signal.SNR; snr != nil {
		p.SNR = known(*snr)
	}
	if quality := o.signal.Quality; quality != nil {
		p.Quality = known(*quality * 100)
	}
	if fm := o.signal.FM; fm != nil && fm.Clean {
		p.Deviation, p.MPXPower, p.Pilot = known(fm.Deviation), known(fm.MPXPower), known(fm.Pilot)
	}
	return p
}

// tally sums up points.
type tally struct {
	sums   [gaugeCount]float64
	counts [gaugeCount]int
}

func (t *tally) add(p Point) {
	for i, g := range p.gauges() {
		if !g.known {
			continue
		}
		switch value := float64(g.value); {
		case g.summary == mean:
			t.sums[i] += value
		case g.summary == meanPower:
			t.sums[i] += math.Pow(10, value/10)
		case t.counts[i] == 0 || value > t.sums[i]:
			t.sums[i] = value
		}
		t.counts[i]++
	}
}

func (t *tally) point(at int64) Point {
	p := Point{Time: at}
	for i, g := range p.gauges() {
		switch n := float64(t.counts[i]); {
		case n == 0:
		case g.summary == mean:
			*g.figure = known(t.sums[i] / n)
		case g.summary == meanPower:
			*g.figure = known(10 * math.Log10(t.sums[i]/n))
		default:
			*g.figure = known(t.sums[i])
		}
	}
	return p
}

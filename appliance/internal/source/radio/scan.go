package radio

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/protocols/rds"
)

const (
	// A scan tries every 100 kHz, and finds stations on multiples of 50.
	channelSpacing = 100_000
	raster         = 50_000
	// spectrumStep is the width of a point of a survey's spectrum.
	spectrumStep = 25_000

	// glance is a little over the demodulator's settling time.
	glance = 230 * time.Millisecond
	// A station is heard for the shortest of these if it has no RDS, for the
	// second if it has given its name, and else for the longest.
	plainDwell = 800 * time.Millisecond
	namedDwell = 2 * time.Second
	maxDwell   = 5 * time.Second
)

// Station is an FM station that was found.
type Station struct {
	// Frequency is in hertz; in an IQ file without one, from its station.
	Frequency int64 `json:"frequency_hz"`
	// Name is from RDS. Unless Steady, it is from a few seconds of listening,
	// and may be just a word of a scrolling text.
	Name    string  `json:"name"`
	Steady  bool    `json:"name_steady"`
	PI      string  `json:"pi"`
	Level   float64 `json:"level_dbfs"`
	SNR     float64 `json:"snr_db"`
	Quality int     `json:"quality"`
	Stereo  bool    `json:"stereo"`
	Clock   verdict `json:"clock"`
}

func (s *Station) measure(status fm.Status) {
	s.Level, s.SNR, s.Quality, s.Stereo = rounded(status.Level), rounded(status.SNR), status.Quality, status.Pilot
}

// Spectrum is power against frequency.
type Spectrum struct {
	// From is the middle of the first point, and Step the distance to the next.
	From   float64   `json:"from_hz"`
	Step   float64   `json:"step_hz"`
	Levels []float64 `json:"levels_dbfs"`
}

// Survey is the result of a scan.
type Survey struct {
	Stations []Station `json:"stations"`
	Spectrum Spectrum  `json:"spectrum"`
}

// Progress says how far a scan has come.
type Progress struct {
	// Fraction runs from 0 to 1.
	Fraction  float64 `json:"fraction"`
	Frequency int64   `json:"frequency_hz"`
	Found     int     `json:"found"`
}

// Scan finds the FM stations that a source receives: over the whole band for a
// dongle, or within the span of an IQ file. What a dongle finds is remembered
// in the data folder.
func Scan(ctx context.Context, s Source, dataDir string, log *slog.Logger, progress func(Progress)) (Survey, error) {
	survey, err := (&opener{Source: s, dongles: usb{}, log: log}).survey(ctx, progress)
	if err == nil && s.tunable() && len(survey.Stations) > 0 {
		m := openMemory(dataDir, log)
		m.surveyed(s.site(), survey, false)
		m.save()
	}
	return survey, err
}

// scanner makes one survey. A sweep demodulates a moment of every channel that
// stands out of the noise; then each carrier is tuned in and listened to.
type scanner struct {
	*opener
	in       input
	progress func(Progress)
	result   Survey
}

// sweepShare is about how much of a scan's time the sweep takes.
const sweepShare = 0.3

func (o *opener) survey(ctx context.Context, progress func(Progress)) (Survey, error) {
	in, err := o.open(ctx, fm.WFM, o.scanFrom, true)
	if err != nil {
		return Survey{}, err
	}
	defer in.Close()
	s := &scanner{opener: o, in: in, progress: progress, result: Survey{Stations: []Station{}}}
	carriers, err := s.sweep(ctx)
	if err != nil {
		return Survey{}, err
	}
	for i, frequency := range carriers {
		progress(Progress{sweepShare + (1-sweepShare)*float64(i)/float64(len(carriers)), frequency, len(s.result.Stations)})
		if err := s.listen(ctx, frequency); err != nil {
			return Survey{}, err
		}
	}
	return s.result, nil
}

func (s *scanner) tune(middle int64) error {
	if in, ok := s.in.(tunableInput); ok {
		return in.Tune(middle)
	}
	return nil
}

// sweep returns the frequencies that seem to hold a carrier.
func (s *scanner) sweep(ctx context.Context) ([]int64, error) {
	rate := s.sampleRate(fm.WFM)
	reach := max(int64(rate/2-channelSpacing), 0)
	middles := []int64{s.middle(0)}
	if s.tunable() {
		// A dongle's own filter droops, and lets aliases in, towards the edges.
		reach, middles = min(reach, int64(rate/3)), nil
	}
	reach -= reach % channelSpacing
	for from := s.scanFrom; s.tunable() && from <= s.scanTo; from += 2*reach + channelSpacing {
		middles = append(middles, from+reach)
	}
	s.result.Spectrum = Spectrum{From: float64(middles[0] - reach - (channelSpacing-spectrumStep)/2), Step: spectrumStep}

	var carriers []int64
	var iq bytes.Buffer
	for i, middle := range middles {
		s.progress(Progress{Fraction: sweepShare * float64(i) / float64(len(middles)), Frequency: middle})
		if err := s.tune(middle); err != nil {
			return nil, err
		}
		iq.Reset()
		if _, err := pump(ctx, &iq, s.in, rate, func(t time.Duration) bool { return t >= glance }); err != nil {
			return nil, err
		}
		found, err := s.search(iq.Bytes(), middle, reach)
		if err != nil {
			return nil, err
		}
		carriers = append(carriers, found...)
	}
	slices.Sort(carriers)
	return slices.DeleteFunc(slices.Compact(carriers), func(f int64) bool {
		return s.tunable() && (f < s.scanFrom || f > s.scanTo)
	}), nil
}

// search adds one hop to the spectrum, and returns its carriers.
func (s *scanner) search(iq []byte, middle, reach int64) (carriers []int64, err error) {
	rate := s.sampleRate(fm.WFM)
	spectrum := fm.Spectrum(iq[:min(len(iq), 256*2*fm.SpectrumBins)])
	density := func(offset, width int64) float64 {
		bin := func(hz int64) int {
			return min(max(int(math.Round(float64(hz)/float64(rate)*fm.SpectrumBins))+fm.SpectrumBins/2, 0), fm.SpectrumBins-1)
		}
		var sum float64
		bins := spectrum[bin(offset-width/2) : bin(offset+width/2)+1]
		for _, level := range bins {
			sum += math.Pow(10, level/10)
		}
		return 10 * math.Log10(sum/float64(len(bins))*spectrumStep*fm.SpectrumBins/float64(rate))
	}
	floor := density(0, spectrumStep)
	for offset := int64(0); offset < int64(rate)*4/10; offset += spectrumStep {
		floor = min(floor, density(offset, spectrumStep), density(-offset, spectrumStep))
	}
	for offset := -reach; offset <= reach; offset += channelSpacing {
		for part := int64(spectrumStep-channelSpacing) / 2; part < channelSpacing/2; part += spectrumStep {
			s.result.Spectrum.Levels = append(s.result.Spectrum.Levels, math.Round(10*(density(offset+part, spectrumStep)-addedGain(s.in)))/10)
		}
		const standsOut = 2 // dB
		if density(offset, channelSpacing) < floor+standsOut {
			continue
		}
		d, err := fm.New(fm.Options{SampleRate: rate, Offset: float64(offset)})
		if err != nil {
			return nil, err
		}
		_, _ = d.Write(iq) // never fails
		if status := d.Status(); status.Carrier && math.Abs(status.Offset) < 0.7*channelSpacing {
			carriers = append(carriers, raster*int64(math.Round((float64(middle+offset)+status.Offset)/raster)))
		}
	}
	return carriers, nil
}

// listen adds the station on a frequency to the result, if there really is one.
func (s *scanner) listen(ctx context.Context, frequency int64) error {
	var decoder rds.Decoder
	options := s.demodulation(fm.WFM, frequency)
	options.Group = func(g rds.Group) { decoder.Decode(g) }
	d, err := fm.New(options)
	if err != nil {
		return nil //nolint:nilerr // the carrier is too near the edge of an IQ file
	}
	if err := s.tune(s.middle(frequency)); err != nil {
		return err
	}
	if _, err := pump(ctx, d, s.in, options.SampleRate, func(t time.Duration) bool {
		return t >= maxDwell || t >= namedDwell && decoder.LikelyName() != "" || t >= plainDwell && !d.Status().RDS && !decoder.Station().Known
	}); err != nil {
		return err
	}
	status, heard := statusOf(d, s.in), decoder.Station()
	// A bare carrier is a spur: the dongle's own, or some computer's.
	const fullTone, aboveNoise, faintest = -6, 15, -55 // dB
	broadcasting := heard.Known || status.Pilot || status.Left > max(faintest, fullTone-status.SNR+aboveNoise)
	if !status.Carrier || math.Abs(status.Offset) > raster/2 || !broadcasting {
		return nil
	}
	station := Station{Frequency: frequency}
	if station.measure(status); heard.Known {
		station.PI, station.Name = heard.PI.String(), decoder.LikelyName()
	}
	s.result.Stations = append(s.result.Stations, station)
	return nil
}

// Label is the station's name, or else its frequency.
func (s *Station) Label() string { return cmp.Or(s.Name, FormatFrequency(s.Frequency)) }

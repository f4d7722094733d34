package radio

import (
	"context"
	"embed"
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/drivers/fm"
)

//go:embed page
var pageFiles embed.FS

// holdTime is how long a tuned receiver waits for the browser's stream.
const holdTime = 15 * time.Second

// Register adds the page and its API.
func (r *Radio) Register(routes *web.Routes) {
	routes.Page(web.Page{Name: "radio", Title: "Radio", Order: 30, Files: pageFiles})
	routes.Open("GET /api/radio", web.Get(r.status))
	routes.Open("GET /api/radio/{id}/survey", web.Get(r.getSurvey))
	routes.Open("GET /api/radio/{id}/spectrum", web.Get(r.getSpectrum))
	routes.Guarded("POST /api/radio/{id}/scan", web.Call(r.startScan))
	routes.Guarded("DELETE /api/radio/{id}/scan", web.Call(r.cancelScan))
	routes.Guarded("PUT /api/radio/{id}/home", web.Call(r.setHome))
	routes.Guarded("POST /api/radio/tune", web.Call(r.tune))
}

// Status describes the radio's receivers.
type Status struct {
	Receivers []ReceiverStatus `json:"receivers"`
}

// ReceiverStatus adds to the pool's view of a receiver.
type ReceiverStatus struct {
	station.ReceiverStatus
	// Stream is the station's ID, for /stream/ID; empty while there is none.
	Stream    string     `json:"stream"`
	Reception *Reception `json:"reception"`
	Scan      ScanStatus `json:"scan"`
	CanScan   bool       `json:"can_scan"`
	CanTune   bool       `json:"can_tune"`
	// CanChoose says that neither the source nor the settings fix the home.
	CanChoose bool  `json:"can_choose"`
	Stalls    int64 `json:"stalls"`
}

func (r *Radio) status(*http.Request) (Status, error) {
	s := Status{Receivers: []ReceiverStatus{}}
	stations := r.tuners.Catalogue.Stations()
	for _, d := range r.all() {
		status := d.status()
		if i := slices.IndexFunc(stations, func(s station.Station) bool { return status.Tuning != nil && s.Tuning.Same(*status.Tuning) }); i >= 0 {
			status.Stream = stations[i].ID
		}
		s.Receivers = append(s.Receivers, status)
	}
	return s, nil
}

func (d *device) status() ReceiverStatus {
	s := ReceiverStatus{
		ReceiverStatus: d.receiver.Status(),
		CanScan:        d.tunable() || d.frequency != 0 && d.kind != logKind && d.rate >= narrowRate,
		CanTune:        d.tunable(),
		CanChoose:      d.tunable() && d.radio.leads(d) && d.radio.settings.Load().Frequency == 0,
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.Reception, s.Scan, s.Stalls = d.reception, d.scan, d.stalls
	s.Scan.Running = s.Scan.Running || d.wantScan
	return s
}

func (r *Radio) find(req *http.Request) (*device, error) {
	for _, d := range r.all() {
		if d.id == req.PathValue("id") {
			return d, nil
		}
	}
	return nil, web.Errorf(http.StatusNotFound, "there is no radio receiver %q; GET /api/radio lists them", req.PathValue("id"))
}

func (r *Radio) getSurvey(req *http.Request) (site, error) {
	d, err := r.find(req)
	if err != nil {
		return site{}, err
	}
	s := r.memory.site(d.site())
	if s.Stations == nil {
		s.Stations = []Station{}
	}
	return s, nil
}

func (r *Radio) getSpectrum(req *http.Request) (Spectrum, error) {
	d, err := r.find(req)
	if err != nil {
		return Spectrum{}, err
	}
	d.mu.Lock()
	reception, samples := d.reception, slices.Clone(d.samples[:min(len(d.samples), 64*2*fm.SpectrumBins)])
	d.mu.Unlock()
	spectrum := Spectrum{Levels: []float64{}}
	if reception == nil || len(samples) < 2*fm.SpectrumBins {
		return spectrum, nil
	}
	rate := float64(d.sampleRate(bandOf(reception.Tuning)))
	spectrum.From, spectrum.Step = float64(d.middle(reception.Tuning.Frequency))-rate/2, rate/fm.SpectrumBins
	for _, level := range fm.Spectrum(samples) {
		spectrum.Levels = append(spectrum.Levels, math.Round(10*level)/10)
	}
	return spectrum, nil
}

func (r *Radio) startScan(req *http.Request, _ struct{}) (ScanStatus, error) {
	d, err := r.find(req)
	if err != nil {
		return ScanStatus{}, err
	}
	status := d.status()
	if !status.CanScan {
		return ScanStatus{}, web.Errorf(http.StatusConflict, "%s cannot be scanned; only a dongle can, or an IQ file with freq=", status.Name)
	}
	if !status.Scan.Running {
		r.hold(nil)
		d.mu.Lock()
		d.wantScan, d.scan = true, ScanStatus{Running: true}
		d.mu.Unlock()
		supervise.Nudge(d.wake)
	}
	return d.status().Scan, nil
}

func (r *Radio) cancelScan(req *http.Request, _ struct{}) (struct{}, error) {
	d, err := r.find(req)
	if err != nil {
		return struct{}{}, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.wantScan {
		d.wantScan, d.scan = false, ScanStatus{}
	}
	if d.stopScan != nil {
		d.stopScan()
	}
	return struct{}{}, nil
}

type homeRequest struct {
	// Frequency is 0 to have a station picked.
	Frequency int64 `json:"frequency_hz"`
}

func (r *Radio) setHome(req *http.Request, in homeRequest) (homeRequest, error) {
	d, err := r.find(req)
	switch {
	case err != nil:
		return in, err
	case !d.status().CanChoose:
		return in, web.Errorf(http.StatusConflict, "this receiver's station is fixed; change its source, or frequency under [radio]")
	case in.Frequency != 0 && (in.Frequency < 64e6 || in.Frequency > 108e6):
		return in, web.Errorf(http.StatusBadRequest, "give an FM frequency in hertz, such as 94200000, or 0 to have a station picked")
	}
	r.memory.update(d.site(), func(s *site) { s.Chosen = in.Frequency })
	supervise.Nudge(d.wake)
	return in, nil
}

type tuneRequest struct {
	Band      string `json:"band"`
	Frequency int64  `json:"frequency_hz"`
	// Typed, such as "198 kHz", stands in for Frequency.
	Typed string `json:"frequency"`
}

// tune lets an operator hear any frequency. Listeners may not take a receiver
// from the bridge, but they may share one; so this takes it for a moment, and
// the browser's stream then keeps it there for as long as it plays.
func (r *Radio) tune(req *http.Request, in tuneRequest) (station.Station, error) {
	band := station.Band(strings.ToUpper(in.Band))
	if in.Typed != "" {
		var err error
		if in.Frequency, err = typed.Dial(in.Typed, in.Band); err != nil {
			return station.Station{}, &web.Error{Status: http.StatusBadRequest, Err: err}
		}
	}
	if !band.Analogue() || in.Frequency <= 0 {
		return station.Station{}, web.Errorf(http.StatusBadRequest, "give a band (wfm, nfm or am) and a frequency in hertz")
	}
	r.hold(nil)
	ctx, cancel := context.WithTimeout(req.Context(), holdTime)
	defer cancel()
	stream, err := r.tuners.Catalogue.Open(ctx, station.Request{Band: band, Frequency: in.Frequency, Priority: station.Operator, Holder: "the radio page"})
	if err != nil {
		return station.Station{}, &web.Error{Status: http.StatusConflict, Err: err}
	}
	// Once there is sound, the station is listed and can be streamed.
	if _, err := stream.Next(ctx); err != nil {
		_ = stream.Close()
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("the receiver gave no sound; check its state on this page")
		}
		return station.Station{}, &web.Error{Status: http.StatusServiceUnavailable, Err: err}
	}
	r.hold(stream)
	return stream.Station, nil
}

// hold keeps a stream open for holdTime, in place of the last one.
func (r *Radio) hold(stream *station.Stream) {
	r.mu.Lock()
	old := r.held
	r.held = stream
	r.mu.Unlock()
	if old != nil {
		_ = old.Close()
	}
	if stream != nil {
		time.AfterFunc(holdTime, func() { _ = stream.Close() })
	}
}

package dashboard

import (
	"context"
	"maps"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// samplesKept is the length of each trace. With steps of 1 s, 12 s and 288 s, the
// traces span five minutes, an hour and a day.
const samplesKept = 300

func spans() map[string]time.Duration {
	return map[string]time.Duration{"5m": 5 * time.Minute, "1h": time.Hour, "24h": 24 * time.Hour}
}

// history keeps each receiver's signal, in memory only so as to spare the card.
// It counts time from the start of the program, as the system clock may jump.
type history struct {
	mu        sync.Mutex
	receivers map[string]*traces
}

type traces struct {
	bySpan map[string][]bucket
	seen   time.Duration
	errors int64 // the receiver's count when last seen
}

// bucket gathers the readings of one step.
type bucket struct {
	start                                          time.Duration
	locked, strength, quality, level, snr, bitrate mean
	errors                                         mean
}

type mean struct {
	sum float64
	n   int
}

func (m *mean) add(v *float64) {
	if v != nil && !math.IsNaN(*v) && !math.IsInf(*v, 0) {
		m.sum, m.n = m.sum+*v, m.n+1
	}
}

func (m mean) value() *float64 {
	if m.n == 0 {
		return nil
	}
	return new(math.Round(m.sum/float64(m.n)*1000) / 1000)
}

// sample is the mean of a bucket. What was not measured is left out.
type sample struct {
	// Age is how long ago the step began, in seconds.
	Age      float64  `json:"age_s"`
	Locked   *float64 `json:"locked,omitempty"`
	Strength *float64 `json:"strength,omitempty"`
	Quality  *float64 `json:"quality,omitempty"`
	Level    *float64 `json:"level_db,omitempty"`
	SNR      *float64 `json:"snr_db,omitempty"`
	Bitrate  *float64 `json:"bitrate_bps,omitempty"`
	Errors   *float64 `json:"errors_per_s,omitempty"`
}

// record takes a reading every second until ctx ends.
func (d *dashboard) record(ctx context.Context) error {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
			d.history.add(time.Since(d.Started), d.Catalogue.Status().Receivers)
		}
	}
}

func (h *history) add(now time.Duration, receivers []station.ReceiverStatus) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.receivers == nil {
		h.receivers = map[string]*traces{}
	}
	for _, r := range receivers {
		if h.receivers[r.ID] == nil {
			h.receivers[r.ID] = &traces{bySpan: map[string][]bucket{}}
		}
		if t := h.receivers[r.ID]; r.Signal != nil {
			t.add(now, *r.Signal)
		}
	}
	maps.DeleteFunc(h.receivers, func(_ string, t *traces) bool { return now-t.seen > 24*time.Hour })
}

func (t *traces) add(now time.Duration, s station.Signal) {
	var bitrate, faults *float64
	if s.Errors != nil {
		total := int64(0)
		for _, c := range errorCounts(*s.Errors) {
			total += c
		}
		// A count that falls was started again by a new tuning.
		bitrate, faults, t.errors = &s.Bitrate, new(float64(max(total-t.errors, 0))), total
	}
	t.seen = now
	for name, span := range spans() {
		trace, start := t.bySpan[name], now.Truncate(span/samplesKept)
		if len(trace) == 0 || trace[len(trace)-1].start != start {
			trace = append(trace[max(0, len(trace)+1-samplesKept):], bucket{start: start})
		}
		b := &trace[len(trace)-1]
		b.locked.add(new(one(s.State == station.Locked)))
		b.strength.add(s.Strength)
		b.quality.add(s.Quality)
		b.level.add(s.Level)
		b.snr.add(s.SNR)
		b.bitrate.add(bitrate)
		b.errors.add(faults)
		t.bySpan[name] = trace
	}
}

// errorCounts names the counters of ETSI TR 101 290.
func errorCounts(e mpegts.Errors) map[string]int64 {
	return map[string]int64{
		"sync_loss": e.SyncLoss, "sync_byte": e.SyncByte, "pat": e.PAT, "continuity": e.Continuity,
		"pmt": e.PMT, "pid": e.PID, "transport": e.Transport, "crc": e.CRC,
	}
}

func one(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (h *history) samples(now time.Duration, receiver, span string) []sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	samples := []sample{}
	if t := h.receivers[receiver]; t != nil {
		for _, b := range t.bySpan[span] {
			samples = append(samples, sample{
				math.Round((now - b.start).Seconds()),
				b.locked.value(), b.strength.value(), b.quality.value(), b.level.value(), b.snr.value(), b.bitrate.value(), b.errors.value(),
			})
		}
	}
	return slices.DeleteFunc(samples, func(s sample) bool { return s.Age > spans()[span].Seconds() })
}

// signalHistory is the answer to GET /api/signal.
type signalHistory struct {
	Span    float64  `json:"span_s"`
	Step    float64  `json:"step_s"`
	Samples []sample `json:"samples"`
}

func (d *dashboard) signal(r *http.Request) (signalHistory, error) {
	name := r.URL.Query().Get("span")
	span, ok := spans()[name]
	if !ok {
		return signalHistory{}, web.Errorf(http.StatusBadRequest, "give span=5m, 1h or 24h, and receiver=ID with an id from /api/status")
	}
	samples := d.history.samples(time.Since(d.Started), r.URL.Query().Get("receiver"), name)
	return signalHistory{span.Seconds(), span.Seconds() / samplesKept, samples}, nil
}

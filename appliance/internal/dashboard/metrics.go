package dashboard

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// collector turns the status into metrics at each scrape.
type collector struct {
	dashboard *dashboard
	descs     map[string]*prometheus.Desc
}

func newCollector(d *dashboard) *collector {
	c := &collector{dashboard: d, descs: map[string]*prometheus.Desc{}}
	add := func(name, help string, labels ...string) {
		c.descs[name] = prometheus.NewDesc("aerial_"+name, help, labels, nil)
	}
	add("build_info", "Always 1, with the version as a label.", "version")
	add("healthy", "1 if the clock is locked and nothing needs attention.")
	add("problems", "Things that need attention, as listed by /api/status.")
	add("services", "Services in the now/next table.")
	add("storage_size_bytes", "Size of the file system that holds the data.")
	add("storage_free_bytes", "Free space on the file system that holds the data.")
	add("storage_temporary", "1 if the data is in memory because the card is unusable.")
	add("part_up", "1 if the part is running.", "part")
	add("part_restarts_total", "Failures of the part.", "part")
	add("clock_state", "1 for the broadcast clock's state, 0 for the others.", "state")
	add("clock_uncertainty_seconds", "Bound on the error of the broadcast clock.")
	add("clock_system_offset_seconds", "Broadcast time less the system clock.")
	add("clock_rate_error_ratio", "How much faster the broadcast runs than this machine.")
	add("clock_mark_age_seconds", "Time since the last accepted time mark.")
	add("clock_rejected_marks_total", "Time marks that did not fit.")
	add("clock_steps_total", "Jumps of the broadcast clock.")
	add("receiver_locked", "1 if the receiver has lock.", "receiver")
	add("receiver_frequency_hertz", "The frequency tuned.", "receiver")
	add("receiver_strength_ratio", "Signal strength, from 0 to 1.", "receiver")
	add("receiver_quality_ratio", "Signal quality, from 0 to 1.", "receiver")
	add("receiver_level_decibels", "Signal level: dBm from a DVB tuner, dBFS from an SDR.", "receiver")
	add("receiver_snr_decibels", "Ratio of signal to noise.", "receiver")
	add("receiver_error_ratio", "Recent ratio of bad bits; for FM, of bad RDS blocks.", "receiver")
	add("receiver_stream_bytes_per_second", "Rate of the transport stream; from a tuner, of the PIDs in use.", "receiver")
	add("receiver_uncorrected_blocks_total", "Blocks that the tuner could not repair.", "receiver")
	add("receiver_overflows_total", "Overruns of the tuner's buffer.", "receiver")
	add("receiver_dropped_bytes_total", "Media that consumers lost by being too slow.", "receiver")
	add("receiver_stream_errors_total", "Errors of ETSI TR 101 290 since tuning.", "receiver", "check")
	return c
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range c.descs {
		out <- desc
	}
}

// emitter sends one value. A name that ends in _total is a counter.
type emitter func(name string, value float64, labels ...string)

func (c *collector) Collect(out chan<- prometheus.Metric) {
	emit := func(name string, value float64, labels ...string) {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		metric, err := prometheus.NewConstMetric(c.descs[name], kind, value, labels...)
		if err != nil {
			metric = prometheus.NewInvalidMetric(c.descs[name], err)
		}
		out <- metric
	}
	s := c.dashboard.status()
	emit("build_info", 1, s.Version)
	emit("healthy", one(s.Healthy))
	emit("problems", float64(len(s.Problems)))
	emit("services", float64(s.Services))
	emit("storage_temporary", one(s.Storage.Temporary))
	if s.Storage.Total > 0 {
		emit("storage_size_bytes", float64(s.Storage.Total))
		emit("storage_free_bytes", float64(s.Storage.Free))
	}
	for _, p := range s.Parts {
		emit("part_up", one(p.Running), p.Name)
		emit("part_restarts_total", float64(p.Restarts), p.Name)
	}
	emitClock(emit, s.Clock)
	for _, r := range s.Reception.Receivers {
		emitReceiver(emit, r)
	}
}

func emitClock(emit emitter, s clock.Status) {
	for _, state := range []clock.State{clock.Searching, clock.Locked, clock.Holdover} {
		emit("clock_state", one(s.State == state), string(state))
	}
	emit("clock_rejected_marks_total", float64(s.Rejected))
	emit("clock_steps_total", float64(s.Steps))
	if s.State == clock.Searching {
		return // an uncertainty of zero would be a lie
	}
	emit("clock_uncertainty_seconds", s.Uncertainty)
	emit("clock_system_offset_seconds", s.SystemOffset)
	emit("clock_rate_error_ratio", s.RatePPM/1e6)
	emit("clock_mark_age_seconds", s.MarkAge)
}

func emitReceiver(emit emitter, r station.ReceiverStatus) {
	s := r.Signal
	emit("receiver_locked", one(s != nil && s.State == station.Locked), r.ID)
	emit("receiver_dropped_bytes_total", float64(r.DroppedBytes), r.ID)
	if r.Tuning != nil && r.Tuning.Frequency > 0 {
		emit("receiver_frequency_hertz", float64(r.Tuning.Frequency), r.ID)
	}
	if s == nil {
		return
	}
	for name, value := range map[string]*float64{
		"receiver_strength_ratio": s.Strength, "receiver_quality_ratio": s.Quality,
		"receiver_level_decibels": s.Level, "receiver_snr_decibels": s.SNR, "receiver_error_ratio": s.BER,
	} {
		if value != nil {
			emit(name, *value, r.ID)
		}
	}
	emit("receiver_overflows_total", float64(s.Overflows), r.ID)
	if s.Uncorrected != nil {
		emit("receiver_uncorrected_blocks_total", float64(*s.Uncorrected), r.ID)
	}
	if s.Errors != nil {
		emit("receiver_stream_bytes_per_second", s.Bitrate/8, r.ID)
		for check, count := range errorCounts(*s.Errors) {
			emit("receiver_stream_errors_total", float64(count), r.ID, check)
		}
	}
}

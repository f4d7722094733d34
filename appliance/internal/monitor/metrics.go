package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/protocols/webradio"
)

// Collector returns the site's metrics.
func (s *Site) Collector() prometheus.Collector {
	lastCheck := prometheus.NewDesc("aerial_monitor_last_check_timestamp_seconds", "When a check with the hub last succeeded; 0 if none has.", nil, nil)
	pending := prometheus.NewDesc("aerial_monitor_pending_jobs", "Jobs that are scheduled or running.", nil, nil)
	failed := prometheus.NewDesc("aerial_monitor_failed_jobs", "Jobs of the last week that failed or were refused.", nil, nil)
	held := prometheus.NewDesc("aerial_monitor_undelivered_bytes", "Recordings on the card that the hub has not confirmed.", nil, nil)
	return prometheus.CollectorFunc(func(metrics chan<- prometheus.Metric) {
		values := map[*prometheus.Desc]int64{pending: 0, failed: 0, held: 0}
		s.mu.Lock()
		values[lastCheck] = max(s.link.lastCheck.Unix(), 0)
		for _, j := range s.jobs {
			if j.pending() {
				values[pending]++
			} else if j.State == webradio.Failed {
				values[failed]++
			}
			if j.Held {
				values[held] += j.Bytes
			}
		}
		s.mu.Unlock()
		for desc, value := range values {
			metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value))
		}
	})
}

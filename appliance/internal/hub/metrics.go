package hub

import (
	"errors"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

// unchecked is a collector whose metrics come and go with the sites.
type unchecked func(chan<- prometheus.Metric)

func (unchecked) Describe(chan<- *prometheus.Desc) {}

func (f unchecked) Collect(out chan<- prometheus.Metric) { f(out) }

func (h *Hub) metrics() http.Handler {
	desc := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("aerial_hub_"+name, help, labels, nil)
	}
	var (
		free      = desc("free_bytes", "Room on the hub's disk.")
		used      = desc("recording_bytes", "The size of the recordings.")
		unsent    = desc("unsent_mail", "Messages about jobs that wait to be sent.")
		alerts    = desc("alerts", "Alerts that are raised. The hub's own have no site.", "site", "kind")
		siteGood  = desc("site_good", "1 if a site is on time, has no alert and measures every station that it watches.", "site")
		lastCheck = desc("site_last_check_timestamp_seconds", "When a site last checked in; 0 if it never has.", "site")
		stations  = desc("stations", "Watched stations, by health: good, bad or unwatched.", "site", "health")
	)
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(unchecked(func(out chan<- prometheus.Metric) {
		gauge := func(d *prometheus.Desc, value int64, labels ...string) {
			out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(value), labels...)
		}
		count := func(site string, list []alert.Alert) {
			kinds := map[alert.Kind]int64{}
			for _, a := range list {
				kinds[a.Kind]++
			}
			for kind, n := range kinds {
				gauge(alerts, n, site, string(kind))
			}
		}
		status, statusErr := h.status(nil)
		wall, err := h.wall(nil)
		if err = errors.Join(statusErr, err); err != nil {
			out <- prometheus.NewInvalidMetric(free, err)
			return
		}
		gauge(free, status.FreeBytes)
		gauge(used, status.Bytes)
		gauge(unsent, int64(status.UnsentMail))
		count("", wall.Alerts)
		for _, s := range wall.Sites {
			count(s.Name, s.Alerts)
			gauge(siteGood, map[alert.Health]int64{alert.Good: 1}[s.Health], s.Name)
			gauge(lastCheck, max(s.LastCheck.Unix(), 0), s.Name)
			healths := map[alert.Health]int64{}
			for _, st := range s.Stations {
				healths[st.Health]++
			}
			for health, n := range healths {
				gauge(stations, n, s.Name, string(health))
			}
		}
	}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

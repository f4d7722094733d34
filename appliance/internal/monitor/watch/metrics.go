package watch

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

const metricPrefix = "aerial_watch_"

// Collector gives each watched station's health and meters. A meter that is not
// being read is left out.
func (w *Watcher) Collector() prometheus.Collector {
	c := &collector{watcher: w}
	c.health = prometheus.NewDesc(metricPrefix+"health", "1 for the station's present health: good, bad or unwatched.", []string{"id", "station", "health"}, nil)
	for i, g := range new(Point).gauges() {
		c.meters[i] = prometheus.NewDesc(metricPrefix+g.metric, g.help, []string{"id", "station"}, nil)
	}
	return c
}

type collector struct {
	watcher *Watcher
	health  *prometheus.Desc
	meters  [gaugeCount]*prometheus.Desc
}

func (c *collector) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- c.health
	for _, d := range c.meters {
		descriptions <- d
	}
}

func (c *collector) Collect(metrics chan<- prometheus.Metric) {
	done := map[string]bool{}
	for _, s := range c.watcher.Statuses() {
		if done[s.ID] {
			continue
		}
		done[s.ID] = true
		id, name := strings.ToValidUTF8(s.ID, "?"), strings.ToValidUTF8(s.Name, "?")
		for _, health := range []alert.Health{alert.Good, alert.Bad, alert.Unwatched} {
			value := 0.0
			if health == s.Health {
				value = 1
			}
			metrics <- prometheus.MustNewConstMetric(c.health, prometheus.GaugeValue, value, id, name, string(health))
		}
		for i, g := range s.Meters.gauges() {
			if g.known {
				metrics <- prometheus.MustNewConstMetric(c.meters[i], prometheus.GaugeValue, g.rounded(), id, name)
			}
		}
	}
}

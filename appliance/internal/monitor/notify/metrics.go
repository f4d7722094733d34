package notify

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Collector gives the present alerts, and how each channel that is set up is doing.
func (n *Notifier) Collector() prometheus.Collector {
	channel := []string{"channel"}
	return &collector{
		notifier: n,
		count:    prometheus.NewDesc("aerial_alerts", "How many alerts are present.", nil, nil),
		alert:    prometheus.NewDesc("aerial_alert", "1 for each present alert.", []string{"kind", "id", "station"}, nil),
		failing:  prometheus.NewDesc("aerial_alert_channel_failing", "1 if the channel's last try failed.", channel, nil),
		waiting:  prometheus.NewDesc("aerial_alert_channel_waiting", "Changes that the channel has yet to send.", channel, nil),
		dropped:  prometheus.NewDesc("aerial_alert_channel_dropped_total", "Changes that the channel gave up.", channel, nil),
	}
}

type collector struct {
	notifier                                *Notifier
	count, alert, failing, waiting, dropped *prometheus.Desc
}

func (c *collector) Describe(descriptions chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{c.count, c.alert, c.failing, c.waiting, c.dropped} {
		descriptions <- d
	}
}

func (c *collector) Collect(metrics chan<- prometheus.Metric) {
	raised := present(c.notifier.Ledger.Book.List())
	metrics <- prometheus.MustNewConstMetric(c.count, prometheus.GaugeValue, float64(len(raised)))
	for _, a := range raised {
		metrics <- prometheus.MustNewConstMetric(c.alert, prometheus.GaugeValue, 1, string(a.Kind), strings.ToValidUTF8(a.StationID, "?"), strings.ToValidUTF8(a.Station, "?"))
	}
	for _, channel := range c.notifier.channels() {
		if !channel.SetUp {
			continue
		}
		failing := 0.0
		if channel.Problem != "" {
			failing = 1
		}
		metrics <- prometheus.MustNewConstMetric(c.failing, prometheus.GaugeValue, failing, string(channel.Name))
		metrics <- prometheus.MustNewConstMetric(c.waiting, prometheus.GaugeValue, float64(channel.Waiting), string(channel.Name))
		metrics <- prometheus.MustNewConstMetric(c.dropped, prometheus.CounterValue, float64(channel.Dropped), string(channel.Name))
	}
}

package nmosnode

import "github.com/prometheus/client_golang/prometheus"

// Collector returns the node's metrics.
func (n *Node) Collector() prometheus.Collector {
	describe := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("aerial_nmos_"+name, help, labels, nil)
	}
	return &collector{
		node:       n,
		registered: describe("registered", "1 while a registry holds the node."),
		up:         describe("sender_up", "1 while an enabled sender's media is flowing.", "station"),
		packets:    describe("sender_packets_total", "RTP packets sent since the sender was enabled.", "station"),
		lost:       describe("sender_lost_packets_total", "RTP packets that could not be sent.", "station"),
	}
}

type collector struct {
	node                          *Node
	registered, up, packets, lost *prometheus.Desc
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{c.registered, c.up, c.packets, c.lost} {
		out <- d
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	flag := func(d *prometheus.Desc, on bool, labels ...string) {
		value := 0.0
		if on {
			value = 1
		}
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	status := c.node.Status()
	flag(c.registered, status.Registry != "")
	for _, s := range status.Senders {
		if s.Enabled {
			flag(c.up, s.Problem == "", s.Station)
			out <- prometheus.MustNewConstMetric(c.packets, prometheus.CounterValue, float64(s.Packets), s.Station)
			out <- prometheus.MustNewConstMetric(c.lost, prometheus.CounterValue, float64(s.Lost), s.Station)
		}
	}
}

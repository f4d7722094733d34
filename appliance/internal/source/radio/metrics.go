package radio

import "github.com/prometheus/client_golang/prometheus"

// Describe implements prometheus.Collector.
func (r *Radio) Describe(descriptions chan<- *prometheus.Desc) {
	for _, m := range metrics() {
		descriptions <- m.description
	}
}

// Collect implements prometheus.Collector, with what the pool's own metrics lack.
func (r *Radio) Collect(out chan<- prometheus.Metric) {
	all := metrics()
	for _, d := range r.all() {
		status := d.status()
		for _, m := range all {
			if value, ok := m.read(status); ok {
				out <- prometheus.MustNewConstMetric(m.description, m.kind, value, d.id)
			}
		}
	}
}

type metric struct {
	description *prometheus.Desc
	kind        prometheus.ValueType
	read        func(ReceiverStatus) (float64, bool)
}

func metrics() []metric {
	describe := func(name, help string) *prometheus.Desc {
		return prometheus.NewDesc("aerial_radio_"+name, help, []string{"receiver"}, nil)
	}
	gauge := func(name, help string, read func(*Reception) float64) metric {
		return metric{describe(name, help), prometheus.GaugeValue, func(s ReceiverStatus) (float64, bool) {
			if s.Reception == nil {
				return 0, false
			}
			return read(s.Reception), true
		}}
	}
	flag := func(name, help string, read func(*Reception) bool) metric {
		return gauge(name, help, func(r *Reception) float64 {
			if read(r) {
				return 1
			}
			return 0
		})
	}
	return []metric{
		flag("pilot", "Whether the stereo pilot is received.", func(r *Reception) bool { return r.Signal != nil && r.Signal.Pilot }),
		flag("rds", "Whether RDS is received.", func(r *Reception) bool { return r.RDS != nil }),
		flag("clock_distrusted", "Whether the station's RDS time is wrong.", func(r *Reception) bool { return r.RDS != nil && r.RDS.Clock == clockWrong }),
		gauge("silence_seconds", "How long the station has been silent.", func(r *Reception) float64 {
			if r.Sound == nil {
				return 0
			}
			return r.Sound.Silence
		}),
		{describe("stalls_total", "Times that the dongle stalled and was reset."), prometheus.CounterValue, func(s ReceiverStatus) (float64, bool) {
			return float64(s.Stalls), true
		}},
	}
}

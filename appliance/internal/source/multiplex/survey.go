package multiplex

import (
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Described reports whether the whole of the actual SDT has come.
func (t *Tables) Described() bool {
	return complete(t.sdt, dvbsi.TableSDTActual, func(s dvbsi.SDT) mpegts.Header { return s.Header })
}

// Network returns what the actual NIT has said, and whether that is all of it.
func (t *Tables) Network() (name string, streams []dvbsi.TransportStream, whole bool) {
	for _, id := range sorted(t.nit) {
		if nit := t.nit[id].value; name == "" {
			name = t.line(nit.Name)
		}
		streams = append(streams, t.nit[id].value.Streams...)
	}
	return name, streams, complete(t.nit, dvbsi.TableNITActual, func(n dvbsi.NIT) mpegts.Header { return n.Header })
}

func complete[T any](sections map[sectionID]kept[T], table uint8, header func(T) mpegts.Header) bool {
	have, last := 0, 0
	for id, s := range sections {
		if id.table == table {
			have, last = have+1, int(header(s.value).Last)
		}
	}
	return have > last
}

// Package schemes is the one table of the kinds of source.
package schemes

import (
	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/source/dvbtuner"
	"github.com/aerialbox/aerial/appliance/internal/source/internet"
	"github.com/aerialbox/aerial/appliance/internal/source/nmossender"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
	"github.com/aerialbox/aerial/appliance/internal/source/transport"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// All returns the table. Where two kinds take a source, the first checks and probes it.
func All() source.Table {
	return source.Table{
		transport.Kind(),
		dvbtuner.Kind(dvb.NewKernel()),
		radio.Kind(),
		internet.Kind(),
		nmossender.Kind(),
	}
}

package dvbtuner

import (
	"slices"
	"strconv"

	"github.com/aerialbox/aerial/drivers/dvb"
)

// raster lists the terrestrial channels as DVB-T and as T2, the likely ones first.
func raster(width int) []dvb.Tuning {
	channels := dvb.Raster(width)
	var list []dvb.Tuning
	add := func(c dvb.Channel, systems ...dvb.System) {
		for _, c.Tuning.System = range systems {
			list = appendNew(list, c.Tuning)
		}
	}
	// Each of the UK's 81 transmitters in dtv-scan-tables has DVB-T on one of these;
	// every channel is the one that adds the most. Those above 48 come last, as
	// that band has since gone to mobile phones. DVB-T is also the quicker to rule out.
	likely := []int{25, 45, 48, 29, 40, 32, 21, 41, 58}
	for _, system := range []dvb.System{dvb.DVBT, dvb.DVBT2} {
		for _, number := range likely {
			if i := slices.IndexFunc(channels, func(c dvb.Channel) bool { return c.Name == strconv.Itoa(number) }); i >= 0 {
				add(channels[i], system)
			}
		}
	}
	for _, c := range channels {
		if c.Tuning.Frequency > 470e6 && c.Tuning.Frequency < 694e6 {
			add(c, dvb.DVBT, dvb.DVBT2)
		}
	}
	for _, c := range channels {
		add(c, dvb.DVBT, dvb.DVBT2)
	}
	return list
}

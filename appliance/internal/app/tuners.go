package app

import (
	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/source/dvbtuner"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// tunersPart runs the DVB tuners: those that sources name, or with no sources, all.
func (b *box) tunersPart() part.Part {
	return part.Part{Name: "dvb", Changed: receptionChanged, Start: func(env *part.Env) (part.Run, error) {
		named := make(map[int]dvb.Tuning)
		for _, source := range env.Settings.Sources {
			if tuner.Classify(source) != tuner.DVBSource {
				continue
			}
			index, tuning, err := dvb.ParseURL(source)
			if err != nil {
				return nil, err
			}
			named[index] = tuning
		}
		keeper := dvbtuner.NewKeeper(dvbtuner.Options{
			Host: dvb.NewKernel(), Pool: b.tuners, File: dvbtuner.File(env.DataDir),
			All: len(env.Settings.Sources) == 0, Named: named,
			Text: env.Settings.DVB.Text(), ChannelWidth: env.Settings.DVB.ChannelWidth * 1e6,
			SystemTimeSound: env.Wall.Synchronised, Earliest: version.BuildDate(), Log: env.Log,
		})
		keeper.Register(env.Routes)
		return keeper.Run, nil
	}}
}

package app

import (
	"context"
	"fmt"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/serve/nmosnode"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/radio"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/drivers/tsinput"
)

// checkSource refuses at once a source on the command line that can never work.
// One in the settings only fails, and says why, so that the box stays reachable.
func checkSource(source string) error {
	switch tuner.Classify(source) {
	case tuner.UnknownSource, tuner.FileSource, tuner.NetworkSource:
		return tsinput.Check(source)
	case tuner.DVBSource:
		_, _, err := dvb.ParseURL(source)
		return err
	case tuner.NMOSSource:
		_, err := nmosnode.ParseSource(source, nil)
		return err
	case tuner.RadioSource:
		return radio.Check(source)
	case tuner.DemoSource:
	}
	return nil
}

// receptionChanged reports whether settings that concern DVB reception differ.
func receptionChanged(old, next settings.Settings) bool {
	return old.DVB != next.DVB || part.Uses(func(s settings.Settings) settings.List { return s.Sources })(old, next)
}

// streamsPart receives the sources that are transport streams but not tuners.
func (b *box) streamsPart() part.Part {
	return part.Part{Name: "streams", Changed: receptionChanged, Start: func(env *part.Env) (part.Run, error) {
		var receivers []*tuner.Receiver
		for i, source := range env.Settings.Sources {
			switch tuner.Classify(source) {
			case tuner.DemoSource, tuner.FileSource, tuner.NetworkSource, tuner.UnknownSource:
				stream := multiplex.NewSource(fmt.Sprintf("source%d", i+1), source, env.Settings.DVB.Text())
				receivers = append(receivers, stream.AddTo(b.tuners))
			case tuner.DVBSource, tuner.RadioSource, tuner.NMOSSource:
			}
		}
		return func(ctx context.Context) error {
			<-ctx.Done()
			for _, r := range receivers {
				r.Remove()
			}
			return nil
		}, nil
	}}
}

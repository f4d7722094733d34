package app

import (
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/monitor/notify"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

func (b *box) alertsPart() part.Part {
	return part.Part{Name: "alerts", Start: func(env *part.Env) (part.Run, error) {
		notifier := notify.New(notify.Options{
			Ledger: b.alerts, Settings: env.Live, Now: env.Wall.Now, Log: env.Log,
			Box:     func() notify.Box { return b.state(env) },
			OpenPin: func(name string, high bool) (notify.Pin, error) { return b.openPin(name, high) },
		})
		notifier.Register(env.Routes)
		return notifier.Run, env.Metrics.Register(notifier.Collector())
	}}
}

func (b *box) state(env *part.Env) notify.Box {
	storage := b.board.Storage(env.DataDir)
	live := slices.ContainsFunc(env.Catalogue.Status().Receivers, func(r station.ReceiverStatus) bool {
		return r.Origin == clock.Tuner || r.Origin == clock.Network
	})
	alarms := b.alarms.Load()
	return notify.Box{
		Live: live, Scheduled: env.Live.Current().Monitor.Hub != "" || alarms != nil && alarms.AnyOn(),
		Clock: env.Clock.Status(), CardProblem: storage.Problem, FreeBytes: storage.FreeBytes, AlarmClock: b.alarmFault(),
	}
}

func (b *box) alarmFault() string {
	if alarms := b.alarms.Load(); alarms != nil {
		return alarms.Fault()
	}
	return ""
}

// alertLines is for /api/status. An alarm clock that cannot sound is there at
// once, even while a delay or the quiet hours hold back its alert.
func (b *box) alertLines() []string {
	lines := notify.Lines(b.alerts.Book)
	if fault := b.alarmFault(); fault != "" && !slices.Contains(lines, fault) {
		lines = append(lines, fault)
	}
	return lines
}

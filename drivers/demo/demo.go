// Package demo generates a DVB multiplex: television with a test card and a
// clock, radio with a tune, and the tables that a broadcaster would send. It
// is a real transport stream, for the same readers as a tuner's.
package demo

import (
	"time"

	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// Multiplex describes what to broadcast.
type Multiplex struct {
	Network, TransportStream uint16
	// Name is that of the network, and the provider of every service.
	Name     string
	Services []Service
	// Zones go in the TOT, and Streams in the NIT.
	Zones   []dvbsi.Zone
	Streams []dvbsi.TransportStream
}

// Service is one channel. A multiplex has room for about 25.
type Service struct {
	ID   uint16
	Name string
	Type dvbsi.ServiceType
	// Mute leaves out its sound and pictures.
	Mute bool
	// Silent, if set, says whether its sound is silence, by how long the
	// multiplex has been on the air.
	Silent func(onAir time.Duration) bool
	// Schedule gives the present and following events at a time. It is asked
	// every Tick, and a change is sent at once. If nil there is no EIT.
	Schedule func(at time.Time) (now, next dvbsi.Event)
}

// Programme is an entry of a Rota.
type Programme struct {
	Name, Description string
}

// Rota returns a schedule that goes round a list of programmes, each of the
// same length. Changes fall on multiples of length since 1970, plus offset.
func Rota(length, offset time.Duration, programmes ...Programme) func(time.Time) (now, next dvbsi.Event) {
	event := func(n int64, running dvbsi.RunningStatus) dvbsi.Event {
		p := programmes[uint64(n)%uint64(len(programmes))]
		return dvbsi.Event{
			ID: uint16(n), Start: time.Unix(0, n*int64(length)).Add(offset).UTC(), Duration: length, Running: running,
			Language: "eng", Name: dvbsi.NewText(p.Name), Text: dvbsi.NewText(p.Description),
		}
	}
	return func(at time.Time) (now, next dvbsi.Event) {
		n := at.Add(-offset).UnixNano() / int64(length)
		return event(n, dvbsi.Running), event(n+1, dvbsi.NotRunning)
	}
}

// Unreliable is the name of the service of Default that goes silent now and then.
const Unreliable = "Aerial Dropout"

// dropsOut is silent for half a minute in every six, the first time after 20 seconds.
func dropsOut(onAir time.Duration) bool {
	const first, length, every = 20 * time.Second, 30 * time.Second, 6 * time.Minute
	return onAir >= first && (onAir-first)%every < length
}

// Default returns the multiplex of the source "demo:": two television and three
// radio services, whose programmes last a minute and change in turn.
func Default() Multiplex {
	const quarter = 15 * time.Second
	return Multiplex{
		Network: 0xFF01, TransportStream: 1, Name: "Aerial Demo", // a network id for private use (ETSI TS 101 162)
		Services: []Service{
			{ID: 101, Name: "Aerial One", Type: dvbsi.ServiceTelevision, Schedule: Rota(time.Minute, 0,
				Programme{"The Minute's News", "Everything that has happened since the last minute."},
				Programme{"Test Card Tales", "Eight coloured bars and a clock: who moves first?"},
				Programme{"Weather in Brief", "High pressure, and a lift on the upper channels."})},
			{ID: 102, Name: "Aerial Two", Type: dvbsi.ServiceTelevision, Schedule: Rota(time.Minute, 2*quarter,
				Programme{"Great Transmitter Journeys", "From the valley floor to the top of the mast."},
				Programme{"Café Électrique", "Conversation, with accents."},
				Programme{"Soldering Live", "The final of the surface-mount class."})},
			{ID: 201, Name: "Aerial Radio", Type: dvbsi.ServiceRadio, Schedule: Rota(time.Minute, quarter,
				Programme{"Morning Chimes", "Eight notes to start the day."},
				Programme{"The Request Minute", "Whatever you ask for, the same eight notes."})},
			{ID: 202, Name: "Aerial Classics", Type: dvbsi.ServiceRadio, Schedule: Rota(time.Minute, 3*quarter,
				Programme{"Arpeggio Hour", "Abridged."},
				Programme{"Interval Signal", "Music between the music."})},
			{ID: 203, Name: Unreliable, Type: dvbsi.ServiceRadio, Silent: dropsOut, Schedule: Rota(time.Minute, quarter/3,
				Programme{"Technical Difficulties", "Please do not adjust your set."},
				Programme{"Normal Service", "Resumed as soon as possible."})},
		},
	}
}

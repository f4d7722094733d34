package alarm

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// BoxStations are those of the box's catalogue.
type BoxStations struct{ Catalogue *station.Catalogue }

func (b BoxStations) find(name string) (station.Station, error) {
	// Stored alarms were set when these were all that an alarm could play, so a
	// name or a number means one of them, or a frequency, before anything else.
	for _, band := range []station.Band{station.NET, station.WFM, station.AM, station.NFM} {
		if s, ok := b.Catalogue.Find(station.Request{Station: name, Band: band}); ok {
			return s, nil
		}
	}
	// A frequency needs no scan. The pool's ID for an FM station holds one too.
	text, isID := strings.CutPrefix(strings.ToLower(name), "wfm-")
	if isID {
		text += " kHz"
	}
	hz, err := typed.Frequency(text, string(station.WFM))
	if err == nil {
		return station.Station{Tuning: station.Tuning{Band: station.WFM, Frequency: hz}}, nil
	}
	if s, ok := b.Catalogue.Find(station.Request{Station: name}); ok {
		return s, nil
	}
	return station.Station{}, fmt.Errorf("%w %.140q; name a station, or an FM frequency from 64 to 108 MHz, such as 94.2", station.ErrUnknownStation, name)
}

// Describe implements Stations.
func (b BoxStations) Describe(name string, broadcast bool) (string, error) {
	s, err := b.find(name)
	switch {
	case err != nil:
		return "", err
	case broadcast && !s.NeedsTuner():
		return "", fmt.Errorf("the fallback is for when the network fails; choose a station that comes by the aerial in place of %s", s.Name)
	case s.ID == "":
		return fmt.Sprintf("%g MHz", float64(s.Tuning.Frequency)/1e6), nil
	}
	return cmp.Or(s.Name, s.ID), nil
}

// Open implements Stations.
func (b BoxStations) Open(ctx context.Context, name, occasion string) (io.ReadCloser, error) {
	s, err := b.find(name)
	if err != nil {
		return nil, err
	}
	stream, err := b.Catalogue.Open(ctx, station.Request{
		Station: s.ID, Band: s.Tuning.Band, Frequency: s.Tuning.Frequency, Decoded: true, Priority: station.Operator, Holder: "an alarm", Occasion: occasion,
	})
	if err != nil {
		return nil, err
	}
	return speaker.Buffer(ctx, stream), nil
}

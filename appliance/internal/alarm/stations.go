package alarm

import (
	"context"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/source/internet"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

// The FM broadcast bands of all countries lie between these, in MHz.
const lowestFM, highestFM = 64, 108

// BoxStations are the box's internet and analogue stations.
type BoxStations struct {
	Radio     *internet.Radio
	Catalogue *station.Catalogue
}

func (b BoxStations) find(name string) (station.Station, error) {
	for _, band := range []station.Band{station.NET, station.WFM, station.AM, station.NFM} {
		if s, ok := b.Catalogue.Find(station.Request{Station: name, Band: band}); ok {
			return s, nil
		}
	}
	// A frequency needs no scan. The pool's ID for an FM station holds one too.
	text := strings.TrimSpace(strings.TrimSuffix(strings.ToLower(name), "mhz"))
	text, isID := strings.CutPrefix(text, "wfm-")
	mhz, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if isID {
		mhz /= 1000
	}
	if err == nil && mhz >= lowestFM && mhz <= highestFM {
		return station.Station{Tuning: station.Tuning{Band: station.WFM, Frequency: int64(math.Round(mhz * 1e6))}}, nil
	}
	return station.Station{}, fmt.Errorf("%w %.140q; name an internet or FM station, or a frequency from %d to %d MHz", station.ErrUnknownStation, name, lowestFM, highestFM)
}

// Describe implements Stations.
func (b BoxStations) Describe(name string, broadcast bool) (string, error) {
	s, err := b.find(name)
	switch {
	case err != nil:
		return "", err
	case broadcast && s.Tuning.Band == station.NET:
		return "", fmt.Errorf("the fallback is for when the network fails; choose an FM station in place of %s", s.Name)
	case s.Name == "":
		return fmt.Sprintf("%g MHz", float64(s.Tuning.Frequency)/1e6), nil
	}
	return s.Name, nil
}

// Open implements Stations.
func (b BoxStations) Open(ctx context.Context, name, occasion string) (io.ReadCloser, error) {
	s, err := b.find(name)
	if err != nil {
		return nil, err
	}
	if s.Tuning.Band == station.NET {
		sound, err := b.Radio.Listen(ctx, s.ID, occasion)
		if err != nil {
			return nil, err
		}
		return sound, nil
	}
	stream, err := b.Catalogue.Open(ctx, station.Request{
		Band: s.Tuning.Band, Frequency: s.Tuning.Frequency, Priority: station.Operator, Holder: "an alarm", Occasion: occasion,
	})
	if err != nil {
		return nil, err
	}
	return internet.NewReader(ctx, stream), nil
}

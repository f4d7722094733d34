package multiplex

import (
	"cmp"
	"context"
	"io"
	"net/url"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// Stream is a tuner.Device that has one multiplex and cannot be tuned.
type Stream struct {
	// ID, Name and Origin are those of station.Info.
	ID, Name string
	Origin   clock.Origin
	// URL is the whole of the source, where Name leaves out a part that tells it from others.
	URL string
	// Settings is as for Receive.
	Settings func() settings.Settings
	// Open is called for each try at receiving. The end of ctx must interrupt a Read.
	Open func(ctx context.Context) (io.ReadCloser, error)
}

// Broken returns a Stream that only shows why its source cannot be read.
func Broken(id, name string, err error) *Stream {
	return &Stream{ID: id, Name: name, Origin: clock.Network, Open: func(context.Context) (io.ReadCloser, error) { return nil, err }}
}

// AddTo starts receiving the stream for the bridge. The caller must Remove the result.
func (s *Stream) AddTo(pool *tuner.Pool) *tuner.Receiver {
	r := pool.Add(s)
	r.SetHome(s.tuning(), station.Bridge)
	return r
}

func (s *Stream) tuning() station.Tuning { return station.Tuning{Band: station.DVBT, Detail: s.ID} }

// Address implements tuner.Addressed. A new password does not make it another feed.
func (s *Stream) Address() string {
	if u, err := url.Parse(s.URL); err == nil && u.User != nil {
		u.User = url.User(u.User.Username())
		return u.String()
	}
	return cmp.Or(s.URL, s.Name)
}

// Info implements tuner.Device.
func (s *Stream) Info() station.Info {
	return station.Info{ID: s.ID, Name: s.Name, Origin: s.Origin, Format: media.TransportStream}
}

// Carries implements tuner.Device.
func (s *Stream) Carries(t station.Tuning) bool { return t == s.tuning() }

// Receive implements tuner.Device.
func (s *Stream) Receive(ctx context.Context, _ station.Tuning, sink *tuner.Sink) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	src, err := s.Open(ctx)
	if err != nil {
		return err
	}
	defer src.Close()
	return Receive(ctx, src, s.Settings, sink, nil)
}

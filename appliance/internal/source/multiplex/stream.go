package multiplex

import (
	"context"
	"io"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/drivers/tsinput"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// Stream is a tuner.Device that has one multiplex and cannot be tuned.
type Stream struct {
	// ID, Name and Origin are those of station.Info.
	ID, Name string
	Origin   clock.Origin
	Text     dvbsi.Decoder
	// Open is called for each try at receiving. The end of ctx must interrupt a Read.
	Open func(ctx context.Context) (io.ReadCloser, error)
}

// NewSource returns the Stream of demo:, a file, or a UDP, RTP or HTTP source.
func NewSource(id, source string, text dvbsi.Decoder) *Stream {
	s := &Stream{ID: id, Name: tsinput.Name(source), Origin: clock.Replay, Text: text}
	if path, isFile := tsinput.Path(source); isFile && tuner.Classify(source) != tuner.DemoSource {
		s.Open = func(ctx context.Context) (io.ReadCloser, error) { return tsinput.Replay(ctx, path) }
		return s
	} else if !isFile {
		s.Origin = clock.Network
	}
	s.Open = func(ctx context.Context) (io.ReadCloser, error) { return Open(ctx, source) }
	return s
}

// Open opens demo:, a file at full speed, or a UDP, RTP or HTTP source.
func Open(ctx context.Context, source string) (io.ReadCloser, error) {
	if tuner.Classify(source) == tuner.DemoSource {
		return io.NopCloser(demo.Live(ctx, demo.Default())), nil
	}
	return tsinput.Open(ctx, source, tsinput.Options{UserAgent: version.UserAgent()})
}

// AddTo starts receiving the stream for the bridge. The caller must Remove the result.
func (s *Stream) AddTo(pool *tuner.Pool) *tuner.Receiver {
	r := pool.Add(s)
	r.SetHome(s.tuning(), station.Bridge)
	return r
}

func (s *Stream) tuning() station.Tuning { return station.Tuning{Band: station.DVBT, Detail: s.ID} }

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
	return receive(ctx, src, s.Text, sink, nil)
}

package internet

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	aacpcm "github.com/tphakala/go-aac/pcm"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

// box is a Radio on a data folder, which a reboot keeps.
type box struct {
	*Radio
	dir        string
	dns        *mock.Server
	pool       *tuner.Pool
	programmes *programme.Table
}

func newBox(t *testing.T, dns *mock.Server) *box {
	b := &box{dir: t.TempDir(), dns: dns}
	b.reboot(t)
	return b
}

func (b *box) reboot(t *testing.T) {
	b.programmes = programme.New(programme.Options{Clock: clock.New(clock.Options{})})
	b.pool = tuner.NewPool(tuner.Options{Programmes: b.programmes})
	r, err := New(Options{Dir: b.dir, Catalogue: b.pool.Catalogue, Programmes: b.programmes, Client: mediaselector.Options{Resolver: b.dns, RootCAs: b.dns.RootCAs}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.close)
	b.Radio = r
}

// station imports a list with one station, "Test", that has the given bearers' attributes.
func (b *box) station(t *testing.T, bearers ...string) {
	list, err := readList([]byte(serviceInformation("Test", bearers...)), "")
	if err == nil {
		err = b.library.put(list)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func serviceInformation(name string, bearers ...string) string {
	return "<serviceInformation><services><service><mediumName>" + name + "</mediumName><bearer " +
		strings.Join(bearers, "/><bearer ") + "/></service></services></serviceInformation>"
}

func id(url string) string { return fmt.Sprintf("id=%q", url) }

func (b *box) job(t *testing.T, occasion string) (*station.Stream, error) {
	return b.open(t, station.Request{Band: station.NET, Priority: station.Job, Occasion: occasion})
}

func (b *box) open(t *testing.T, r station.Request) (*station.Stream, error) {
	r.Station = "test"
	s, err := b.Catalogue.Open(t.Context(), r)
	if err == nil {
		t.Cleanup(func() { s.Close() })
	}
	return s, err
}

// press is a press of Play, and then of Stop.
func (b *box) press(ctx context.Context, occasion string) error {
	s, err := b.Catalogue.Open(ctx, station.Request{Station: "Test", Priority: station.Operator, Decoded: true, Occasion: occasion})
	if err != nil {
		return err
	}
	return s.Close()
}

// record reads until it has size bytes or the stream ends.
func record(t *testing.T, s *station.Stream, size int) (data []byte, gaps int, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for len(data) < size {
		c, err := s.Next(ctx)
		if err != nil {
			return data, gaps, err
		}
		if data = append(data, c.Data...); c.Gap {
			gaps++
		}
	}
	return data, gaps, nil
}

const frameSize = 16

// numbered returns ADTS frames from up to to, each holding its number. They
// claim 96 kHz, so that they pass quickly.
func numbered(from, to int) []byte {
	var b []byte
	for n := from; n < to; n++ {
		b = fmt.Appendf(append(b, 0xff, 0xf1, 0x40, 0x80, frameSize>>3, 0x1f, 0xfc), "%09d", n)
	}
	return b
}

// split returns the frames that data completes.
func split(s *sound.Splitter, data []byte) (frames []sound.Frame) {
	s.Write(data, collect(&frames))
	return frames
}

// sine returns a second of 1 kHz as AAC-LC.
func sine(t *testing.T) []byte {
	var pcm []byte
	for i := range 48000 {
		pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int16(10000*math.Sin(2*math.Pi*float64(i)/48))))
	}
	var adts bytes.Buffer
	if err := aacpcm.EncodeInterleaved(&adts, aacpcm.Config{SampleRate: 48000, BitDepth: 16, Channels: 1, Bitrate: 32000}, pcm); err != nil {
		t.Fatal(err)
	}
	return adts.Bytes()
}

// live sends data, then holds the connection open.
func live(w http.ResponseWriter, r *http.Request, data []byte) {
	_, _ = w.Write(data)
	_ = http.NewResponseController(w).Flush()
	<-r.Context().Done()
}

func wantCounts(t *testing.T, s *mock.Server, want ...int) {
	t.Helper()
	if got := s.Counts(); !slices.Equal(got, want) {
		t.Fatalf("requests by address: %v, want %v", got, want)
	}
}

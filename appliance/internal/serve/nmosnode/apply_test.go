package nmosnode

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/rtpout"
	"github.com/aerialbox/aerial/protocols/nmos"
)

// download is a provider of one station, which is dead or sends 100 ms at a time.
type download struct {
	media.Stream
	dead  bool
	due   time.Time
	opens atomic.Int32
}

func (*download) Stations() []station.Station {
	return []station.Station{{ID: "net-web", Name: "Web", Tuning: station.Tuning{Band: station.NET}, Key: programme.Key{Service: 7}}}
}

func (d *download) Open(context.Context, station.Station, station.Request) (media.Stream, error) {
	if d.opens.Add(1); d.dead {
		return nil, errors.New("its server answered 404")
	}
	return &download{due: time.Now()}, nil
}

func (*download) Format() media.Format { return media.PCM }
func (*download) Close() error         { return nil }

func (d *download) Next(ctx context.Context) (media.Chunk, error) {
	d.due = d.due.Add(100 * time.Millisecond)
	time.Sleep(time.Until(d.due))
	return media.Chunk{Data: bytes.Repeat([]byte{0x34, 0x12}, 2*4800), At: d.due}, ctx.Err()
}

func TestOnlyItsExclusionBreaksASendersPackets(t *testing.T) {
	opts, conn, web := testOptions(t), listen(t), &download{}
	remove := opts.Catalogue.Add(web)
	n := start(t, opts)
	n.sendTo(t, conn.LocalAddr().String())
	hearStream(t, conn, "")
	first := n.outputs.only(t)

	c := opts.Config
	for _, address := range []string{agreeableRegistry(t), agreeableRegistry(t)} {
		c.Name, c.Settings.Registry, c.Settings.Stations = address, settings.List{address}, settings.List{programme.Key{Service: 7}.String()}
		c.Settings.MulticastTTL, c.Settings.Controllers, c.Settings.Heartbeat = 4, settings.List{"10.0.0.1"}, settings.Duration(time.Second)
		n.Apply(c)
		eventually(t, "registered at "+address, func() bool { return strings.HasPrefix(n.Status().Registry, address+"/") })
	}
	self, patch := httptest.NewRecorder(), httptest.NewRecorder()
	n.serveNMOS(self, httptest.NewRequest(http.MethodGet, "/x-nmos/node/v1.3/self", nil))
	n.serveNMOS(patch, httptest.NewRequest(http.MethodPatch, "/x-nmos/", nil))
	if ttl := n.server.Senders()[0].Transport.TTL; !strings.Contains(self.Body.String(), c.Name) || patch.Code != http.StatusForbidden || ttl != 4 {
		t.Errorf("not applied: %s, %d, TTL %d", self.Body, patch.Code, ttl)
	}
	if n.outputs.only(t) != first || web.opens.Load() != 1 {
		t.Errorf("the sender started again; its station was opened %d times", web.opens.Load())
	}

	n.stop()
	remove() // so the alias is unknown at the next start
	opts.Config = c
	if n = start(t, opts); !n.sender(t).Enabled {
		t.Error("a restart disabled a sender that is chosen by an alias")
	}
	c.Settings.Stations = settings.List{"another"}
	n.Apply(c)
	eventually(t, "withdrawn", func() bool { return len(n.Status().Senders) == 0 })
}

func (o *outputs) only(t *testing.T) *output {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.running) != 1 {
		t.Fatal(o.running)
	}
	return o.running["net-web"]
}

func TestADeadStationIsAskedEverLessOften(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts, web, out := testOptions(t), &download{dead: true}, &output{}
		opts.Catalogue.Add(web)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		newOutputs(opts.Catalogue, opts.Log).keepRelaying(ctx, nmos.Feed{Key: "net-web", Format: nmos.L24}, out)
		if web.opens.Load() != 15 || !strings.Contains(out.problem, "404") {
			t.Errorf("%d tries, and the problem %q", web.opens.Load(), out.problem)
		}
	})
}

func TestAWholeSegmentLeavesEvenly(t *testing.T) {
	route := rtpout.Route{Source: netip.MustParseAddrPort("127.0.0.1:0"), Destination: netip.MustParseAddrPort(listen(t).LocalAddr().String())}
	synctest.Test(t, func(t *testing.T) {
		rtp, err := rtpout.New(rtpout.Options{Route: route})
		if err != nil {
			t.Fatal(err)
		}
		defer rtp.Close()
		out, arrived := &output{rtp: rtp}, time.Now()
		defer supervise.Go(t.Context(), func(ctx context.Context) {
			for range 60 {
				out.spread(ctx, media.Chunk{Data: make([]byte, 4800*media.FrameSize), At: arrived})
			}
		})()
		for time.Sleep(time.Second); time.Since(arrived) < 5900*time.Millisecond; {
			before := rtp.Stats().Packets
			time.Sleep(20 * time.Millisecond)
			if sent := rtp.Stats().Packets - before; sent < 18 || sent > 22 {
				t.Fatalf("%d packets in 20 ms, after %v", sent, time.Since(arrived))
			}
		}
	})
}

package nmosnode

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// radio is a receiver that hears one station, whose samples are all 0x1234.
type radio struct{}

func (radio) Info() station.Info          { return station.Info{ID: "radio", Format: media.PCM} }
func (radio) Carries(station.Tuning) bool { return true }

func (radio) Receive(ctx context.Context, _ station.Tuning, sink *tuner.Sink) error {
	sink.Services([]programme.Service{{Name: "Test FM"}})
	for tick := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-tick {
		sink.Publish(media.Chunk{Data: bytes.Repeat([]byte{0x34, 0x12}, 2*480), At: time.Now()})
	}
	return nil
}

func plugRadio(t *testing.T, pool *tuner.Pool) (unplug func()) {
	receiver := pool.Add(radio{})
	receiver.SetHome(station.Tuning{Band: station.WFM, Frequency: 94_200_000}, station.Bridge)
	unplug = sync.OnceFunc(receiver.Remove)
	t.Cleanup(unplug)
	return unplug
}

type options struct {
	Options
	pool *tuner.Pool
}

func testOptions(t *testing.T) options {
	pool := tuner.NewPool(tuner.Options{})
	return options{Options{
		Config: Config{Settings: settings.Default().NMOS, Name: "box"}, DataDir: t.TempDir(), HTTP: netip.MustParseAddrPort("127.0.0.1:8082"),
		Catalogue: pool.Catalogue, Log: slog.New(slog.DiscardHandler),
	}, pool}
}

type testNode struct {
	*Node
	web  *web.Server
	stop func()
}

func start(t *testing.T, opts options) testNode {
	t.Helper()
	n, err := New(opts.Options)
	if err != nil {
		t.Fatal(err)
	}
	server := web.New(web.Options{Password: func() string { return "secret" }})
	n.Route(server.Routes("nmos"))
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := n.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(wg.Wait)
	return testNode{n, server, func() { cancel(); wg.Wait() }}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never: " + what)
		}
	}
}

func (n testNode) sender(t *testing.T) SenderStatus {
	t.Helper()
	eventually(t, "one sender", func() bool { return len(n.Status().Senders) == 1 })
	return n.Status().Senders[0]
}

// set changes the sender as the dashboard does.
func (n testNode) set(t *testing.T, password string, change senderChange) *httptest.ResponseRecorder {
	body, _ := json.Marshal(change)
	r := httptest.NewRequest(http.MethodPost, "http://127.0.0.1/api/nmos/senders/"+n.sender(t).ID, bytes.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	r.SetBasicAuth("", password)
	w := httptest.NewRecorder()
	n.web.ServeHTTP(w, r)
	return w
}

func (n testNode) sendTo(t *testing.T, destination string) {
	t.Helper()
	if w := n.set(t, "secret", senderChange{true, destination}); w.Code >= 300 {
		t.Fatal(w.Code, w.Body)
	}
}

func listen(t *testing.T) net.PacketConn {
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

// hearStream reads audio until it comes from another stream than the one named, and names that.
func hearStream(t *testing.T, conn net.PacketConn, not string) (ssrc string) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	packet := make([]byte, 1500)
	for ssrc = not; ssrc == not; ssrc = string(packet[8:12]) {
		n, _, err := conn.ReadFrom(packet)
		if err != nil || !bytes.Equal(packet[12:n], bytes.Repeat([]byte{0x12, 0x34, 0}, 96)) {
			t.Fatalf("% x, %v", packet[:n], err)
		}
	}
	return ssrc
}

func TestAnEnabledSenderSurvivesARestartAndAnUnpluggedReceiver(t *testing.T) {
	opts, conn := testOptions(t), listen(t)
	unplug := plugRadio(t, opts.pool)
	n := start(t, opts)
	before := n.sender(t)
	if before.Enabled || before.Label != "Test FM" || len(opts.Catalogue.Status().Receivers[0].Holders) != 0 {
		t.Fatalf("a new sender: %+v", before)
	}
	n.sendTo(t, conn.LocalAddr().String())
	first := hearStream(t, conn, "")
	eventually(t, "stored without a clean shutdown", func() bool {
		_, saved, _ := newMemory(opts.DataDir, opts.Log).load()
		return len(saved) == 1 && saved[0].Enabled()
	})
	n.stop()
	unplug()

	n = start(t, opts)
	eventually(t, "waiting for the station", func() bool { return strings.Contains(n.sender(t).Problem, "unknown station") })
	plugRadio(t, opts.pool)
	hearStream(t, conn, first)
	if after := n.sender(t); after.ID != before.ID || after.Packets == 0 && after.Problem != "" {
		t.Errorf("%+v, then %+v", before, after)
	}
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(n.Collector())
	if families, err := registry.Gather(); err != nil || len(families) != 4 {
		t.Error(families, err)
	}

	n.set(t, "secret", senderChange{Enabled: false})
	eventually(t, "the receiver is free", func() bool { return len(opts.Catalogue.Status().Receivers[0].Holders) == 0 })
}

func TestTheDashboardRefusesStrangersAndNonsense(t *testing.T) {
	opts := testOptions(t)
	plugRadio(t, opts.pool)
	n := start(t, opts)
	for _, destination := range []string{"example.com:5004", "127.0.0.1:0", "0.0.0.0", `","x":"`} {
		if w := n.set(t, "secret", senderChange{true, destination}); w.Code != http.StatusBadRequest {
			t.Errorf("%s: %d %s", destination, w.Code, w.Body)
		}
	}
	if w := n.set(t, "wrong", senderChange{true, "127.0.0.1:9"}); w.Code != http.StatusUnauthorized || n.sender(t).Enabled {
		t.Error(w.Code, n.sender(t))
	}
}

func TestOnlyChosenStationsThatMayBeRelayedAreOffered(t *testing.T) {
	opts := testOptions(t)
	opts.Settings.Stations = settings.List{"one", "dvb-3", "4", "web", "private"}
	dvb := station.Tuning{Band: station.DVBT, Frequency: 490e6}
	var stations []station.Station
	for i, name := range []string{"One", "Two", "Three", "Four"} {
		stations = append(stations, station.Station{ID: fmt.Sprint("dvb-", i+1), Name: name, Tuning: dvb, Key: programme.Key{Service: uint16(i + 1)}})
	}
	opts.pool.SetStations("scan", append(stations, station.Station{ID: "net-web", Name: "web", Tuning: station.Tuning{Band: station.NET}},
		station.Station{ID: "net-private", Name: "private", Tuning: station.Tuning{Band: station.NET}, Private: true}))
	var got []string
	for _, s := range start(t, opts).Status().Senders {
		got = append(got, s.Label+" "+string(s.Format))
	}
	if strings.Join(got, ", ") != "Four video/MP2T, One video/MP2T, Three video/MP2T, web audio/L24" {
		t.Error(got)
	}
}

func TestAMisspeltInterfaceIsReported(t *testing.T) {
	opts := testOptions(t)
	opts.Settings.Discovery, opts.Settings.Interfaces = "off", settings.List{"eht0"}
	if problem := start(t, opts).Status().Problem; problem != "" {
		t.Error("bound to loopback on purpose:", problem)
	}
	opts.HTTP = netip.MustParseAddrPort("0.0.0.0:8082")
	if problem := start(t, opts).Status().Problem; !strings.Contains(problem, `"eht0"`) {
		t.Errorf("%q", problem)
	}
}

func TestDamagedFiles(t *testing.T) {
	opts := testOptions(t)
	first := start(t, opts)
	first.stop()
	write := func(name, content string) {
		if err := os.WriteFile(filepath.Join(opts.DataDir, "nmos", name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("connections.json", "{")
	if n := start(t, opts); n.id != first.id {
		t.Error("damaged connections changed the id")
	}
	write("node.json", "{")
	if _, err := New(opts.Options); err == nil || !strings.Contains(err.Error(), "node.json") {
		t.Errorf("a damaged id must not be replaced in silence: %v", err)
	}
}

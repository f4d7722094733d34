//go:build hwtest && linux

package tuners

import (
	"context"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/hwtest/tuners/internal/drive"
)

const onAir = "dvb://0?freq=474M&system=dvbt"

func TestDVBDriver(t *testing.T) {
	g := bootWithDrivers(t, rig.Need(t, "dvb-fe-tool", "dvb-tools"), smokeTest(t, "./drivers/dvb"))
	if adapters := call[[]dvb.Adapter](t, g, "DVB.Adapters", true); len(adapters) != 0 {
		t.Fatalf("adapters before there are any: %v", adapters)
	}
	fails(t, g, dvb.ErrGone, "DVB.Open", 0)
	g.loadVidtv(t)

	t.Run("smoke test", func(t *testing.T) {
		out := g.Run(t, "AERIAL_SMOKE_DVB='"+onAir+"' dvb.test -test.run Smoke -test.v")
		if !strings.Contains(out, "--- PASS") || !strings.Contains(out, "version 3 strength") {
			t.Error(out)
		}
	})
	for _, step := range []struct {
		name string
		run  func(*testing.T, *guest)
	}{
		{"sharing", dvbSharing}, {"systems", dvbSystems}, {"statistics", dvbStatistics}, {"filters", dvbFilters},
		{"empty channel", dvbEmptyChannel}, {"overflow", dvbOverflow},
	} {
		t.Run(step.name, func(t *testing.T) {
			call[bool](t, g, "DVB.Open", 0)
			defer call[bool](t, g, "DVB.Close", true)
			step.run(t, g)
		})
	}
	t.Run("removal", func(t *testing.T) { dvbRemoval(t, g) })
}

func dvbSharing(t *testing.T, g *guest) {
	fails(t, g, dvb.ErrBusy, "DVB.Open", 0)
	adapters := call[[]dvb.Adapter](t, g, "DVB.Adapters", true)
	all := []dvb.System{dvb.DVBC, dvb.DVBS, dvb.DVBS2, dvb.DVBT, dvb.DVBT2}
	if len(adapters) != 1 || !slices.Equal(adapters[0].Systems, all) || !strings.Contains(g.Run(t, "dvb-fe-tool 2>&1"), adapters[0].Name+" (") {
		t.Errorf("adapters while in use: %+v", adapters)
	}
}

// dvbSystems has dvb-fe-tool read back what the kernel was given.
func dvbSystems(t *testing.T, g *guest) {
	for source, want := range map[string][]string{
		"freq=474M&system=dvbt&bandwidth=7M&modulation=qam64&fec=2/3&guard=1/32&mode=8k": {
			"DELIVERY_SYSTEM = DVBT", "FREQUENCY = 474000000", "BANDWIDTH_HZ = 7000000", "MODULATION = QAM/64",
			"CODE_RATE_HP = 2/3", "GUARD_INTERVAL = 1/32", "TRANSMISSION_MODE = 8K", "INVERSION = AUTO",
		},
		"freq=474M&plp=3&guard=19/256&mode=32k&fec=3/5": {
			"DELIVERY_SYSTEM = DVBT2", "STREAM_ID = 3", "BANDWIDTH_HZ = 8000000", "MODULATION = QAM/AUTO",
			"CODE_RATE_HP = 3/5", "GUARD_INTERVAL = 19/256", "TRANSMISSION_MODE = 32K",
		},
		"freq=474M&sr=6900k&modulation=qam256": {
			"DELIVERY_SYSTEM = DVBC/ANNEX_A", "SYMBOL_RATE = 6900000", "MODULATION = QAM/256",
		},
		"freq=11362M&system=dvbs&pol=v&sr=22M&fec=5/6": {
			"DELIVERY_SYSTEM = DVBS", "FREQUENCY = 1612000", "SYMBOL_RATE = 22000000", "INNER_FEC = 5/6",
		},
		"freq=12344M&system=dvbs2&pol=h&sr=27500k&modulation=8psk&fec=9/10&diseqc=2&plp=5&pls=8": {
			"DELIVERY_SYSTEM = DVBS2", "FREQUENCY = 1744000", "MODULATION = PSK/8", "INNER_FEC = 9/10",
			"STREAM_ID = 5", "PILOT = AUTO", "ROLLOFF = AUTO",
		},
	} {
		call[dvb.Status](t, g, "DVB.Lock", "dvb://0?"+source)
		if packets := call[drive.Packets](t, g, "DVB.Read", reading(100_000)); packets[0] == 0 {
			t.Errorf("%s: no PAT in %v", source, packets)
		}
		got := g.Run(t, "dvb-fe-tool --get 2>&1")
		for _, line := range want {
			if !strings.Contains(got, line+"\n") {
				t.Errorf("%s: no %q in\n%s", source, line, got)
			}
		}
	}
	fails(t, g, dvb.ErrUnsupported, "DVB.Lock", "dvb://0?freq=45M&system=dvbt")
}

func dvbStatistics(t *testing.T, g *guest) {
	call[dvb.Status](t, g, "DVB.Lock", onAir)
	call[drive.Packets](t, g, "DVB.Read", reading(200_000))
	ours := call[dvb.Status](t, g, "DVB.Status", true)
	theirs := g.Run(t, "dvb-fe-tool --femon --count=1 2>&1")
	t.Logf("ours: %+v\ndvb-fe-tool: %s", ours, theirs)
	for pattern, level := range map[string]dvb.Level{`Signal= *(\S+)dBm`: ours.Strength, `C/N= *(\S+)dB`: ours.SNR} {
		match := regexp.MustCompile(pattern).FindStringSubmatch(theirs)
		if match == nil {
			t.Fatalf("no %s", pattern)
		}
		// At each reading vidtv lowers its levels by up to 2% at random.
		want, err := strconv.ParseFloat(match[1], 64)
		if err != nil || level.Scale != dvb.Decibel || math.Abs(level.Value-want) > 1 {
			t.Errorf("%s: got %v, want %s", pattern, level, match[1])
		}
	}
	if !ours.Locked || !strings.Contains(theirs, "Lock") || ours.PostBits.Total == 0 || !ours.PreBits.Valid || ours.Blocks.Total == 0 {
		t.Error("lock or counters are missing")
	}
}

func dvbFilters(t *testing.T, g *guest) {
	const pat, sdt, eit, audio = 0x00, 0x11, 0x12, 0x111
	for _, pids := range [][]uint16{{pat}, {pat, sdt, eit}, {eit, audio}, {dvb.AllPIDs, pat}, {sdt}} {
		whole := call[bool](t, g, "DVB.SetPIDs", pids)
		call[dvb.Status](t, g, "DVB.Lock", onAir)
		// A Read that waited to fill its buffer would take minutes over the PAT.
		size := 10 * 188
		if whole || slices.Contains(pids, audio) {
			size = 200_000
		}
		got := slices.Sorted(maps.Keys(call[drive.Packets](t, g, "DVB.Read", reading(size))))
		if whole != (pids[0] == dvb.AllPIDs) || (whole && len(got) < 6) || (!whole && !slices.Equal(got, pids)) {
			t.Errorf("asked for %#x and got %#x, whole %v", pids, got, whole)
		}
	}
	// Changes to a running filter.
	call[bool](t, g, "DVB.SetPIDs", []uint16{sdt, audio})
	if got := call[drive.Packets](t, g, "DVB.Read", reading(200_000)); len(got) != 2 {
		t.Errorf("after adding a PID: %v", got)
	}
	call[bool](t, g, "DVB.SetPIDs", []uint16{0x1234})
	fails(t, g, context.DeadlineExceeded, "DVB.Read", drive.Reading{Bytes: 1, Limit: 600 * time.Millisecond})
}

func dvbEmptyChannel(t *testing.T, g *guest) {
	call[dvb.Status](t, g, "DVB.Lock", onAir)
	call[drive.Packets](t, g, "DVB.Read", reading(1))
	fails(t, g, dvb.ErrNoSignal, "DVB.Lock", "dvb://0?freq=482M&system=dvbt")
	// Nothing of the earlier multiplex is left to read.
	fails(t, g, context.DeadlineExceeded, "DVB.Read", drive.Reading{Bytes: 1, Limit: 300 * time.Millisecond})
}

func dvbOverflow(t *testing.T, g *guest) {
	call[bool](t, g, "DVB.Close", true)
	call[bool](t, g, "DVB.Open", 256<<10)
	start := call[dvb.Status](t, g, "DVB.Lock", onAir)
	rig.Eventually(t, "vidtv to send more than the buffer holds", func() error {
		if sent := (call[dvb.Status](t, g, "DVB.Status", true).PostBits.Total - start.PostBits.Total) / 8; sent < 512<<10 {
			return context.DeadlineExceeded
		}
		return nil
	})
	fails(t, g, dvb.ErrOverflow, "DVB.Read", reading(1))
	call[drive.Packets](t, g, "DVB.Read", reading(100_000))
}

// dvbRemoval takes the driver away under a waiting Read, as unplugging does.
func dvbRemoval(t *testing.T, g *guest) {
	for range 2 {
		call[bool](t, g, "DVB.Open", 0)
		call[dvb.Status](t, g, "DVB.Lock", onAir)
		call[drive.Packets](t, g, "DVB.Read", reading(1))
		g.pullVidtv(t)
		fails(t, g, dvb.ErrGone, "DVB.Read", reading(math.MaxInt))
		fails(t, g, dvb.ErrGone, "DVB.Status", true)
		call[bool](t, g, "DVB.Close", true)
		g.awaitNoVidtv(t)
		fails(t, g, dvb.ErrGone, "DVB.Open", 0)
		g.returnVidtv(t)
	}
}

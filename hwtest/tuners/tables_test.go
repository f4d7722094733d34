//go:build hwtest && linux

package tuners

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const scanTables = "/usr/share/dvb"

func parseFile(t *testing.T, path string) ([]dvb.Channel, []dvb.Skipped, []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	channels, skipped, err := dvb.ParseChannels(bytes.NewReader(data))
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return channels, skipped, data
}

func TestEveryScanTable(t *testing.T) {
	files, _ := filepath.Glob(scanTables + "/*/*")
	files = slices.DeleteFunc(files, func(path string) bool { return strings.Contains(path, "legacy") })
	if len(files) == 0 {
		t.Fatal("no scan tables: install the Debian package dtv-scan-tables")
	}
	section := regexp.MustCompile(`(?m)^\s*\[`)
	var taken, foreign, faulty int
	for _, path := range files {
		channels, skipped, data := parseFile(t, path)
		if entries := len(section.FindAll(data, -1)); len(channels)+len(skipped) != entries {
			t.Errorf("%s has %d entries, not %d + %d", path, entries, len(channels), len(skipped))
		}
		taken += len(channels)
		for _, s := range skipped {
			if strings.HasPrefix(s.Reason, "delivery system") {
				foreign++
				continue
			}
			faulty++
			t.Logf("%s:%d: %s", path, s.Line, s.Reason)
		}
		// Debian also ships most tables in the older format.
		legacy := strings.Replace(path, scanTables, scanTables+"/dvb-legacy", 1)
		if _, err := os.Stat(legacy); err == nil {
			old, _, _ := parseFile(t, legacy)
			sameMultiplexes(t, legacy, old, channels)
		}
	}
	t.Logf("%d files: %d entries taken, %d of other systems, %d faulty", len(files), taken, foreign, faulty)
	if faulty*500 > taken {
		t.Error("too many entries are taken for faulty")
	}
}

func TestZapFilesFromTheConverter(t *testing.T) {
	convert := rig.Need(t, "dvb-format-convert", "dvb-tools")
	for _, entry := range []string{
		"DELIVERY_SYSTEM = DVBT\nFREQUENCY = 505833333\nBANDWIDTH_HZ = 8000000\nINVERSION = AUTO\nCODE_RATE_HP = 2/3\nCODE_RATE_LP = NONE\n" +
			"MODULATION = QAM/64\nTRANSMISSION_MODE = 8K\nGUARD_INTERVAL = 1/32\nHIERARCHY = NONE",
		"DELIVERY_SYSTEM = DVBC/ANNEX_A\nFREQUENCY = 394000000\nINVERSION = AUTO\nSYMBOL_RATE = 6900000\nINNER_FEC = NONE\nMODULATION = QAM/256",
		"DELIVERY_SYSTEM = DVBS\nFREQUENCY = 11837000\nPOLARIZATION = HORIZONTAL\nSYMBOL_RATE = 27500000",
	} {
		dvbv5, zap := filepath.Join(t.TempDir(), "dvbv5"), filepath.Join(t.TempDir(), "zap")
		if err := os.WriteFile(dvbv5, []byte("[One]\nSERVICE_ID = 7\nVIDEO_PID = 101\nAUDIO_PID = 102\n"+entry+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		rig.Output(t, convert, "-I", "DVBV5", "-O", "ZAP", "-s", strings.Fields(entry)[2], dvbv5, zap)
		want, _, _ := parseFile(t, dvbv5)
		if got, skipped, text := parseFile(t, zap); len(got) != 1 || !slices.Equal(got, want) {
			t.Errorf("%s: got %#v, %v, want %#v", text, got, skipped, want)
		}
	}
}

func sameMultiplexes(t *testing.T, path string, got, want []dvb.Channel) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b dvb.Channel) bool {
		x, y := a.Tuning, b.Tuning
		return x.System == y.System && x.Frequency == y.Frequency && x.SymbolRate == y.SymbolRate && x.Polarisation == y.Polarisation
	}) {
		t.Errorf("%s: got %v, want %v", path, got, want)
	}
}

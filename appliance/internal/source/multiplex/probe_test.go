package multiplex

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// expectation is the part of a report that the independent decoders also give.
type expectation struct {
	Services map[string]struct {
		Name      *string
		Now, Next expectedSlot
	}
	LastTDT *string `json:"last_tdt_utc"`
}

// expectedSlot tells null, an empty section, from a missing key.
type expectedSlot struct {
	Heard bool
	Event struct {
		Name     string
		Start    string `json:"start_utc"`
		Duration int    `json:"duration_s"`
		ID       int    `json:"event_id"`
	}
}

func (s *expectedSlot) UnmarshalJSON(b []byte) error {
	s.Heard = true
	return json.Unmarshal(b, &s.Event)
}

func probe(t *testing.T, data []byte) Report {
	t.Helper()
	r, err := Probe(t.Context(), bytes.NewReader(data), source.ProbeOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestEveryCaptureInEveryPacketSize(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(captest.Path(t, "captures/dvb"), "*.ts"))
	if len(files) < 12 {
		t.Fatalf("only %d captures", len(files))
	}
	for _, file := range files {
		name := "captures/dvb/" + strings.TrimSuffix(filepath.Base(file), ".ts")
		var want expectation
		if err := json.Unmarshal(captest.Read(t, name+".expected.json"), &want); err != nil {
			t.Fatal(err)
		}
		plain := captest.Read(t, name+".ts")
		var timed, parity []byte
		for p := range slices.Chunk(plain, mpegts.PacketSize) {
			timed, parity = append(append(timed, 1, 2, 3, 4), p...), append(append(parity, p...), make([]byte, 16)...)
		}
		for _, data := range [][]byte{plain, timed, parity} {
			report := probe(t, data)
			var got expectation
			if text, err := json.Marshal(report); err != nil || json.Unmarshal(text, &got) != nil {
				t.Fatal(err)
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("%s in packets of %d:\ngot  %+v\nwant %+v", name, report.PacketSize, got, want)
			}
		}
	}
}

func TestHuffmanTextIsReportedAsSuch(t *testing.T) {
	r := probe(t, captest.Read(t, "captures/dvb/uk-huffman.ts"))
	if e := r.OtherServices["41056"].Now.Event; !e.Compressed || e.Name != "[compressed text]" || e.Duration != 3600 {
		t.Errorf("%+v", e)
	}
}

func TestReportForPeople(t *testing.T) {
	var text strings.Builder
	if err := probe(t, captest.Read(t, "captures/dvb/de-dvbt2.ts")).Print(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"2024-03-11 20:10:14 UTC (local time is UTC+01:00)", "801 tv BR Fernsehen Nord HD 20:00 Österreichs Bergdörfer 20:45 BR24", "ELSEWHERE"} {
		if !strings.Contains(strings.Join(strings.Fields(text.String()), " "), want) {
			t.Errorf("%q is not in:\n%s", want, text.String())
		}
	}
}

func TestRepeatsAllocateNothing(t *testing.T) {
	for _, capture := range []string{"cz-radio.ts", "de-dvbt2.ts"} {
		data, tables := captest.Read(t, "captures/dvb/"+capture), &Tables{schedules: new(programme.Schedules)}
		tables.Feed(data, time.Time{})
		if n := testing.AllocsPerRun(2, func() { tables.Feed(data, time.Time{}) }); n != 0 || len(tables.eit) == 0 {
			t.Errorf("%s: %v allocations for %d packets", capture, n, len(data)/mpegts.PacketSize)
		}
	}
}

func FuzzTables(f *testing.F) {
	f.Add(uint8(dvbsi.PIDEIT), []byte(eit(1, 0, 0, event(1, "a", 0))))
	f.Add(uint8(dvbsi.PIDSDT), []byte(sdt("a", "b")))
	f.Fuzz(func(t *testing.T, pid uint8, section []byte) {
		// Mend the length and the CRC, or nothing would get past them.
		h, body, err := mpegts.Section(section[:min(len(section), mpegts.MaxSectionSize)]).Long(0)
		if err != nil {
			return
		}
		w := mpegts.Packetizer{PID: uint16(pid)}
		if _, err := json.Marshal(probe(t, w.AppendSection(nil, h.Section(body)))); err != nil {
			t.Fatal(err)
		}
	})
}

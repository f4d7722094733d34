package dvbsi

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func TestDates(t *testing.T) {
	for sent, want := range map[string]string{
		"\xc0\x79\x12\x45\x00": "1993-10-13 12:45:00", // the example of 5.2.5
		"\xff\xff\x23\x59\x59": "2038-04-22 23:59:59",
		"\x00\x00\x00\x00\x00": "2038-04-23 00:00:00",
		"\xe1\x99\x23\x59\x60": "2017-01-01 00:00:00", // a leap second
		"\xff\xff\xff\xff\xff": "",
		"\xc0\x79\x24\x00\x00": "",
		"\xc0\x79\x12\x60\x00": "",
		"\xc0\x79\x12\x0a\x00": "",
	} {
		tdt, err := ParseTDT(mpegts.Section("\x70\x70\x05" + sent))
		if (err != nil) != (want == "") || err == nil && tdt.UTC.Format(time.DateTime) != want {
			t.Errorf("%x: %s, %v", sent, tdt.UTC, err)
		}
	}
}

func same[T any](t *testing.T, want T, section mpegts.Section, parse func(mpegts.Section) (T, error)) {
	t.Helper()
	if got, err := parse(section); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%+v became\n%+v, %v", want, got, err)
	}
}

func TestTablesRoundTrip(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	id := func() uint16 { return uint16(rng.Uint32()) }
	text := func() Text { return NewText("Télé 5 and more"[:5+rng.IntN(12)]) }
	instant := func() time.Time { return time.Unix(rng.Int64N(5_600_000_000), 0).UTC() }
	header := func(table uint8) mpegts.Header {
		return mpegts.Header{TableID: table, Extension: id(), Version: uint8(rng.IntN(32)), Last: 1}
	}
	for range 300 {
		tdt := TDT{instant()}
		same(t, tdt, tdt.Section(), ParseTDT)
		offset := time.Duration(rng.IntN(2)*2-1) * time.Hour
		tot := TOT{instant(), []Zone{{"GBR", 3, offset * 3 / 2, instant(), offset}}}
		same(t, tot, tot.Section(), ParseTOT)
		sdt, eit := SDT{Header: header(TableSDTOther), Network: id()}, EIT{Header: header(TableEITActual), Network: id(), TransportStream: id()}
		nit := NIT{Header: header(TableNITActual), Name: text()}
		for range rng.IntN(5) {
			running, scrambled := RunningStatus(rng.IntN(6)), rng.IntN(2) == 0
			sdt.Services = append(sdt.Services, Service{id(), ServiceType(id()), text(), text(), running, scrambled})
			eit.Events = append(eit.Events, Event{id(), instant(), time.Duration(rng.IntN(360000)) * time.Second, running, scrambled, "deu", text(), text(), []Text{text(), text()}, nil, nil})
			nit.Streams = append(nit.Streams, TransportStream{ID: id(), Network: id(), System: []System{DVBT, DVBT2}[rng.IntN(2)], Bandwidth: 7e6, Frequencies: []int64{474e6, 10 * (1 + rng.Int64N(4e7))}})
		}
		same(t, sdt, sdt.Section(), ParseSDT)
		same(t, eit, eit.Section(), ParseEIT)
		same(t, nit, nit.Section(), ParseNIT)
		// The parsers must also stand any damage that a CRC lets through.
		for _, s := range []mpegts.Section{tot.Section(), sdt.Section(), eit.Section(), nit.Section()} {
			s[rng.IntN(len(s))] = byte(id())
			parseAny(t, s[:rng.IntN(len(s)+1)])
		}
	}
}

func TestCableAndSatelliteDelivery(t *testing.T) {
	var cable, satellite TransportStream
	cable.describe(tagCable, []byte{0x03, 0x12, 0, 0, 0xFF, 0xF2, 0x05, 0x00, 0x69, 0x00, 0x0F})
	satellite.describe(tagSatellite, []byte{0x01, 0x17, 0x57, 0x25, 0x01, 0x92, 0xA6, 0x02, 0x74, 0x50, 0x02})
	if want := (TransportStream{System: DVBC, Frequencies: []int64{312e6}, SymbolRate: 6900000, QAM: 256}); !reflect.DeepEqual(cable, want) {
		t.Errorf("%+v", cable)
	}
	if want := (TransportStream{System: DVBS2, Frequencies: []int64{11_757_250_000}, SymbolRate: 27450000, Polarisation: 'V'}); !reflect.DeepEqual(satellite, want) {
		t.Errorf("%+v", satellite)
	}
}

// sections returns those of one PID of a stream.
func sections(t *testing.T, data []byte, pid uint16) (all []mpegts.Section) {
	t.Helper()
	var a mpegts.Assembler
	for r := mpegts.NewReader(bytes.NewReader(data)); ; {
		run, err := r.Next()
		if errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatal(err)
		}
		for p := range slices.Chunk(run, mpegts.PacketSize) {
			if mpegts.Packet(p).PID() == pid {
				a.Feed(p, func(s mpegts.Section) { all = append(all, bytes.Clone(s)) })
			}
		}
	}
}

func TestOffAirGermanMultiplex(t *testing.T) {
	data := captest.Read(t, "captures/dvb/de-dvbt2.ts")
	if n := len(sections(t, data, PIDEIT)); n != 1722 { // as biTStream counts
		t.Errorf("%d EIT sections", n)
	}
	// The capture was made at 626 MHz.
	found := false
	for _, s := range sections(t, data, PIDNIT) {
		nit, err := ParseNIT(s)
		if err != nil {
			t.Fatal(err)
		}
		found = found || slices.ContainsFunc(nit.Streams, func(v TransportStream) bool {
			return v.ID == 12547 && v.System == DVBT2 && v.Bandwidth == 8e6 && slices.Contains(v.Frequencies, 626e6)
		})
	}
	if !found {
		t.Error("the NIT does not place the multiplex at 626 MHz")
	}
}

func TestServiceFilterLeavesOneService(t *testing.T) {
	data := captest.Read(t, "captures/dvb/it-rai-fullmux.ts")
	out := NewServiceFilter(3401).Append(nil, data)
	var m mpegts.Monitor
	counts := map[uint16]int{}
	for p := range slices.Chunk(out, mpegts.PacketSize) {
		m.Packet(p)
		counts[mpegts.Packet(p).PID()]++
	}
	pmt, pid, ok := m.Program(3401)
	if !ok || len(m.Programs()) != 1 || m.Errors(nil) != (mpegts.Errors{}) || mpegts.Packet(out).PID() != mpegts.PIDPAT {
		t.Fatalf("programmes %v, errors %+v", m.Programs(), m.Errors(nil))
	}
	for _, s := range pmt.Streams {
		if _, teletext := s.Descriptors.Find(0x56); (teletext || s.Audio() || s.Video()) && counts[s.PID] == 0 {
			t.Errorf("PID %d is missing", s.PID)
		}
		delete(counts, s.PID)
	}
	for other := range counts {
		if other != pid && other != mpegts.PIDPAT && other != PIDSDT {
			t.Errorf("PID %d of another service passed", other)
		}
	}
	for _, s := range sections(t, out, PIDSDT) {
		if sdt, err := ParseSDT(s); err != nil || len(sdt.Services) != 1 || sdt.Services[0].Name.String() != "Rai 1" {
			t.Errorf("%+v, %v", sdt, err)
		}
	}
}

// parseAny checks that each parser either takes the bytes or calls them malformed.
func parseAny(t *testing.T, s []byte) {
	t.Helper()
	var errs [5]error
	_, errs[0] = ParseTDT(s)
	_, errs[1] = ParseTOT(s)
	_, errs[2] = ParseSDT(s)
	_, errs[3] = ParseEIT(s)
	_, errs[4] = ParseNIT(s)
	taken := 0
	for _, err := range errs {
		if err == nil {
			taken++
		} else if !errors.Is(err, mpegts.ErrMalformed) {
			t.Fatalf("%x: %v", s, err)
		}
	}
	if taken > 1 {
		t.Fatalf("%x is %d tables at once", s, taken)
	}
}

func FuzzTables(f *testing.F) {
	now := time.Unix(1e9, 0)
	f.Add([]byte(TOT{now, []Zone{{Country: "FRA"}}}.Section()))
	f.Add([]byte(SDT{Services: []Service{{Name: Text("a")}}}.Section()))
	f.Add([]byte(EIT{Events: []Event{{Start: now, Name: Text("a"), Extended: []Text{Text("b")}}}}.Section()))
	f.Add([]byte(NIT{Streams: []TransportStream{{System: DVBT2, Frequencies: []int64{474e6}}}}.Section()))
	f.Fuzz(parseAny)
}

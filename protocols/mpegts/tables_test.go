package mpegts

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"
)

func TestCRC32CheckValue(t *testing.T) {
	if got := CRC32([]byte("123456789")); got != 0x0376E6E7 { // CRC-32/MPEG-2 in the CRC catalogue
		t.Errorf("%08X", got)
	}
}

// packTightly puts sections back to back, as multiplexers do with the EIT.
func packTightly(sections []Section) (packets []Packet) {
	var starts []int
	var all []byte
	for _, s := range sections {
		starts, all = append(starts, len(all)), append(all, s...)
	}
	for at := 0; at < len(all); {
		p, room := []byte{SyncByte, 0, 0x12, 0x10 | byte(len(packets)&15)}, payloadSize
		if i, _ := slices.BinarySearch(starts, at); i < len(starts) && starts[i]-at < payloadSize-1 {
			p, room = append(p, byte(starts[i]-at)), room-1
			p[1] = 0x40
		} else if i < len(starts) {
			room = min(room, starts[i]-at)
		}
		n := min(room, len(all)-at)
		p, at = append(p, all[at:at+n]...), at+n
		packets = append(packets, stuff(p, PacketSize-len(p)))
	}
	return packets
}

func TestSectionsBackToBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for i := range 300 {
		want := make([]Section, 1+rng.IntN(20))
		for j := range want {
			want[j] = Header{TableID: 0x4E, Extension: uint16(j)}.Section(randomBytes(rng, rng.IntN([]int{20, 400, 4085}[rng.IntN(3)])))
		}
		packets := packTightly(want)
		assemble := func(packets []Packet) (got []Section) {
			var a Assembler
			for _, p := range packets {
				a.Feed(p, func(s Section) { got = append(got, bytes.Clone(s)) })
			}
			return got
		}
		n := rng.IntN(len(packets))
		if got := assemble(slices.Insert(slices.Clone(packets), n, packets[n])); !reflect.DeepEqual(got, want) {
			t.Fatalf("case %d: with a packet sent twice, %d of %d sections", i, len(got), len(want))
		}
		got := assemble(slices.Delete(packets, n, n+1))
		for _, s := range got {
			if h, _, _ := s.Long(0); !bytes.Equal(s, want[h.Extension]) {
				t.Fatalf("case %d: a lost packet made a wrong section", i)
			}
		}
		if len(got) >= len(want) || len(got) < len(want)-payloadSize/12-2 {
			t.Fatalf("case %d: a lost packet left %d of %d sections", i, len(got), len(want))
		}
	}
}

func TestPATAndPMTRoundTrip(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	pid := func() uint16 { return uint16(rng.IntN(PIDNull + 1)) }
	for range 200 {
		h := Header{Extension: uint16(rng.Uint32()), Version: uint8(rng.IntN(32)), Next: rng.IntN(2) == 0}
		pat, pmt := PAT{Header: h}, PMT{Header: h, PCRPID: pid(), Descriptors: Descriptors{}.Add(9, 1, 2)}
		pmt.TableID = TablePMT
		for range rng.IntN(12) {
			pat.Programs = append(pat.Programs, Program{uint16(rng.Uint32()), pid()})
			pmt.Streams = append(pmt.Streams, Stream{uint8(rng.Uint32()), pid(), Descriptors{}.Add(10, randomBytes(rng, rng.IntN(40))...)})
		}
		if got, err := ParsePAT(pat.Section()); err != nil || !reflect.DeepEqual(got, pat) {
			t.Fatalf("%+v became %+v, %v", pat, got, err)
		}
		if got, err := ParsePMT(pmt.Section()); err != nil || !reflect.DeepEqual(got, pmt) {
			t.Fatalf("%+v became %+v, %v", pmt, got, err)
		}
	}
}

func TestPESAndClockSurviveAShiftAcrossTheWrap(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for size := range 600 {
		w := Packetizer{PID: 0x101}
		pts, pcr, shift, data := rng.Int64N(TimestampWrap), rng.Int64N(ClockWrap), rng.Int64N(TimestampWrap), randomBytes(rng, size)
		packets := slices.Collect(slices.Chunk(w.AppendPES(w.AppendPCR(nil, pcr), PES{StreamID: 0xC0, HasPTS: true, PTS: pts, Data: data}), PacketSize))
		var m Monitor
		for _, p := range packets {
			Packet(p).Shift(shift)
			m.Packet(p)
		}
		gotPCR, _ := Packet(packets[0]).PCR()
		pes, _ := Packet(packets[1]).PES()
		got := bytes.Clone(pes.Data)
		for _, p := range packets[2:] {
			got = append(got, Packet(p).Payload()...)
		}
		if gotPCR != (pcr+300*shift)%ClockWrap || pes.PTS != (pts+shift)%TimestampWrap || !bytes.Equal(got, data) || m.Errors(nil) != (Errors{}) {
			t.Fatalf("size %d: PCR %d, PTS %d, %d bytes, %+v", size, gotPCR, pes.PTS, len(got), m.Errors(nil))
		}
	}
}

// testMux sends one programme, less whichever PID is silenced.
type testMux struct{ pat, pmt, audio Packetizer }

func (x *testMux) append(dst []byte, silenced int) []byte {
	x.pmt.PID, x.audio.PID = 0x100, 0x101
	if silenced != PIDPAT {
		dst = x.pat.AppendSection(dst, PAT{Programs: []Program{{7, 0x100}}}.Section())
	}
	if silenced != 0x100 {
		dst = x.pmt.AppendSection(dst, PMT{Header: Header{Extension: 7}, Streams: []Stream{{Type: StreamADTS, PID: 0x101}, {Type: StreamPrivate, PID: 0x102}}}.Section())
	}
	if silenced != 0x101 {
		dst = x.audio.AppendPES(dst, PES{StreamID: 0xC0, HasPTS: true, Data: make([]byte, 400)})
	}
	return dst
}

func testStream() []byte { return new(testMux).append(nil, -1) }

func TestFirstPriorityChecks(t *testing.T) {
	const audio = 3 * PacketSize // the offset of a packet of sound
	for name, c := range map[string]struct {
		silenced int
		damage   func(b []byte) []byte
		want     Errors
	}{
		"sound stream": {silenced: -1},
		"no PAT":       {silenced: PIDPAT, want: Errors{PAT: 1}},
		"no PMT":       {silenced: 0x100, want: Errors{PMT: 1}},
		"no sound":     {silenced: 0x101, want: Errors{PID: 1}},
		"lost packet":  {-1, func(b []byte) []byte { return slices.Delete(b, audio, audio+PacketSize) }, Errors{Continuity: 1}},
		"sent twice":   {-1, func(b []byte) []byte { return slices.Concat(b[:audio+PacketSize], b[audio:]) }, Errors{}},
		"sent 3 times": {-1, func(b []byte) []byte {
			return slices.Concat(b[:audio+PacketSize], b[audio:audio+PacketSize], b[audio:])
		}, Errors{Continuity: 1}},
		"flagged":   {-1, func(b []byte) []byte { b[audio+1] |= 0x80; return b }, Errors{Transport: 1}},
		"bad CRC":   {-1, func(b []byte) []byte { b[14] ^= 1; return b }, Errors{CRC: 1}},
		"scrambled": {-1, func(b []byte) []byte { b[3] |= 0x80; return b }, Errors{PAT: 1}},
	} {
		var m Monitor
		var x testMux
		for tenth := range 100 {
			silenced := -1
			if tenth >= 20 && tenth < 80 {
				silenced = c.silenced
			}
			b := x.append(nil, silenced)
			if tenth == 20 && c.damage != nil {
				b = c.damage(b)
			}
			m.Tick(time.Unix(1, 0).Add(time.Duration(tenth) * 100 * time.Millisecond))
			for p := range slices.Chunk(b, PacketSize) {
				m.Packet(p)
			}
		}
		if got := m.Errors(nil); got != c.want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func FuzzTables(f *testing.F) {
	f.Add([]byte(PAT{Programs: []Program{{1, 2}}}.Section()))
	f.Add([]byte(PMT{Streams: []Stream{{2, 3, Descriptors{}.Add(0x6A)}}}.Section()))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), MaxSectionSize)]
		if pat, err := ParsePAT(data); err == nil {
			if again, err := ParsePAT(pat.Section()); err != nil || !reflect.DeepEqual(again, pat) {
				t.Fatalf("%+v became %+v, %v", pat, again, err)
			}
		}
		if pmt, err := ParsePMT(data); err == nil {
			if again, err := ParsePMT(pmt.Section()); err != nil || !reflect.DeepEqual(again, pmt) {
				t.Fatalf("%+v became %+v, %v", pmt, again, err)
			}
		}
	})
}

func TestCounterStandsStillWithoutPayload(t *testing.T) {
	for name, c := range map[string]struct {
		controls []byte // each packet's fourth byte
		want     int64
	}{
		"it stands still":        {[]byte{0x10, 0x20, 0x20, 0x20, 0x11}, 0},
		"it advances":            {[]byte{0x10, 0x21, 0x12}, 1},
		"it advances every time": {[]byte{0x20, 0x21, 0x22, 0x23}, 3},
		"a packet is lost":       {[]byte{0x10, 0x22, 0x13}, 1},
	} {
		var m Monitor
		for _, control := range c.controls {
			m.Packet(append(Packet{SyncByte, 1, 0, control}, make([]byte, PacketSize-4)...))
		}
		if got := m.Errors(nil).Continuity; got != c.want {
			t.Errorf("%s: %d errors", name, got)
		}
	}
}

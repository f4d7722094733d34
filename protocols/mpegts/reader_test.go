package mpegts

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

func randomPackets(rng *rand.Rand, n int) [][]byte {
	packets := make([][]byte, n)
	for i := range packets {
		packets[i] = append([]byte{SyncByte, 1, byte(i), 0x10 | byte(i&15)}, randomBytes(rng, payloadSize)...)
	}
	return packets
}

// pieces delivers data in reads of random size.
type pieces struct {
	rng  *rand.Rand
	data []byte
}

func (p *pieces) Read(b []byte) (int, error) {
	if len(p.data) == 0 {
		return 0, io.EOF
	}
	n := copy(b, p.data[:min(len(p.data), 1+p.rng.IntN(700))])
	p.data = p.data[n:]
	return n, nil
}

func readAll(r *Reader) (packets [][]byte, err error) {
	for {
		run, err := r.Next()
		if errors.Is(err, io.EOF) {
			return packets, nil
		} else if err != nil {
			return packets, err
		}
		packets = slices.AppendSeq(packets, slices.Chunk(bytes.Clone(run), PacketSize))
	}
}

func TestEveryPacketSizeWithAnyLeadIn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 300 {
		size, want := []int{188, 192, 204}[i%3], randomPackets(rng, 5+rng.IntN(30))
		data := bytes.ReplaceAll(randomBytes(rng, rng.IntN(2)*rng.IntN(1000)), []byte{SyncByte}, []byte{0})
		for _, p := range want {
			data = slices.Concat(data, make([]byte, size%188%16), p, make([]byte, size%188/16*16))
		}
		r := NewReader(&pieces{rng, append(data, want[0][:rng.IntN(180)]...)})
		if got, err := readAll(r); err != nil || !slices.EqualFunc(got, want, bytes.Equal) || r.PacketSize() != size {
			t.Fatalf("case %d: %d of %d packets of size %d (found %d), %v", i, len(got), len(want), size, r.PacketSize(), err)
		}
	}
}

func TestDamageCostsOnePacket(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for i := range 300 {
		packets := randomPackets(rng, 30)
		for _, p := range packets {
			copy(p[1:], bytes.ReplaceAll(p[1:], []byte{SyncByte}, []byte{0}))
		}
		damaged, n := slices.Clone(packets), 1+rng.IntN(150)
		want := Errors{SyncLoss: 1, SyncByte: 1}
		switch i % 3 {
		case 0:
			damaged[12] = damaged[12][:PacketSize-n]
		case 1:
			damaged[12] = slices.Concat(damaged[12], make([]byte, n))
		case 2:
			damaged[12], want.SyncLoss = append([]byte{0}, damaged[12][1:]...), 0
		}
		r := NewReader(&pieces{rng, slices.Concat(damaged...)})
		got, err := readAll(r)
		if err != nil || len(got) < 29 || !slices.EqualFunc(got[:12], packets[:12], bytes.Equal) || !slices.EqualFunc(got[len(got)-17:], packets[13:], bytes.Equal) {
			t.Fatalf("case %d: %d packets, %v", i, len(got), err)
		}
		if counted := new(Monitor).Errors(r); counted != want {
			t.Fatalf("case %d: counted %+v", i, counted)
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	for name, src := range map[string]io.Reader{
		"empty":   strings.NewReader(""),
		"text":    strings.NewReader(strings.Repeat("Good morning, Geneva.\n", 500)),
		"all G":   strings.NewReader(strings.Repeat("G", 188*20)),
		"endless": rand.NewChaCha8([32]byte{}),
	} {
		if _, err := NewReader(src).Next(); !errors.Is(err, ErrNotTransportStream) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestFirstDatagramIsNotHeldBack(t *testing.T) {
	packet, stalled := randomPackets(rand.New(rand.NewPCG(3, 3)), 1)[0], errors.New("stalled")
	r := NewReader(io.MultiReader(bytes.NewReader(packet), iotest.ErrReader(stalled)))
	if got, err := r.Next(); err != nil || !bytes.Equal(got, packet) {
		t.Fatalf("%x, %v", got, err)
	}
	if _, err := r.Next(); !errors.Is(err, stalled) {
		t.Fatal(err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(slices.Concat(randomPackets(rand.New(rand.NewPCG(1, 1)), 7)...), uint64(1))
	f.Add(testStream(), uint64(2))
	f.Fuzz(func(t *testing.T, data []byte, seed uint64) {
		packets, _ := readAll(NewReader(&pieces{rand.New(rand.NewPCG(seed, 0)), data}))
		var m Monitor
		var a Assembler
		for _, p := range packets {
			if len(p) != PacketSize || p[0] != SyncByte {
				t.Fatalf("delivered %x", p)
			}
			m.Packet(p)
			a.Feed(p, func(s Section) {
				if len(s) > MaxSectionSize || s[1]&0x80 != 0 && CRC32(s) != 0 {
					t.Fatalf("emitted %x", s)
				}
			})
			Packet(p).Shift(int64(seed % TimestampWrap))
		}
	})
}

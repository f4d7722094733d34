package rtpout

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func sequenceOf(p []byte) uint16  { return binary.BigEndian.Uint16(p[2:]) }
func timestampOf(p []byte) uint32 { return binary.BigEndian.Uint32(p[4:]) }

func queued(s *Sender) (packets [][]byte) {
	for len(s.queue) > 0 {
		packets = append(packets, <-s.queue)
	}
	return packets
}

func TestL24IsBigEndianWithTheLowByteZero(t *testing.T) {
	s := newSender(97)
	s.WritePCM(bytes.Repeat([]byte{0x34, 0x12, 0xfe, 0xff}, 96), time.Now(), false)
	got := queued(s)
	if len(got) != 2 {
		t.Fatalf("2 ms made %d packets", len(got))
	}
	if want := bytes.Repeat([]byte{0x12, 0x34, 0, 0xff, 0xfe, 0}, 48); !bytes.Equal(got[0][12:], want) {
		t.Errorf("payload % x", got[0][12:])
	}
	if got[0][0] != 0x80 || got[0][1] != 97 || sequenceOf(got[1])-sequenceOf(got[0]) != 1 || timestampOf(got[1])-timestampOf(got[0]) != 48 {
		t.Errorf("headers % x, % x", got[0][:12], got[1][:12])
	}
}

func TestAGapMovesTheAudioTimestampOn(t *testing.T) {
	s, start := newSender(97), time.Now()
	s.WritePCM(make([]byte, 58*4), start, false)
	s.WritePCM(make([]byte, 48*4), start.Add(time.Second), true)
	got := queued(s)
	// The first write ended at frame 58, and the second ends 48,000 frames later.
	if step := timestampOf(got[1]) - timestampOf(got[0]); step != 58+48000-48 || got[1][1] != 0x80|97 {
		t.Errorf("step %d, marker and type %#x", step, got[1][1])
	}
}

func TestTransportStreamTimestampsDoNotDrift(t *testing.T) {
	s, start := newSender(33), time.Now()
	for i := range 3001 {
		s.WriteTS(make([]byte, 7*188), start.Add(time.Duration(i)*time.Second/3000))
	}
	got := queued(s)
	if span := timestampOf(got[3000]) - timestampOf(got[0]); span != 90000 {
		t.Errorf("one second is %d ticks", span)
	}
}

func TestAnySplitOfTheInputGivesTheSameStream(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var want, got []byte
		s, random := newSender(33), rand.NewChaCha8([32]byte{})
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 30), 1, 20).Draw(t, "packets") {
			chunk := make([]byte, n*188)
			_, _ = random.Read(chunk)
			s.WriteTS(chunk, time.Now())
			want = append(want, chunk...)
		}
		for _, p := range queued(s) {
			if len(p) != 12+1316 {
				t.Fatalf("a packet of %d bytes", len(p))
			}
			got = append(got, p[12:]...)
		}
		if !bytes.Equal(got, want[:len(want)/1316*1316]) {
			t.Fatal("the payloads are not the input")
		}
	})
}

func TestBlocksLeaveAsAnEvenFlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(97)
		var sent []time.Time
		s.pacer.Go(func() { s.pace(func([]byte) error { sent = append(sent, time.Now()); return nil }) })
		for range 100 {
			s.WritePCM(make([]byte, 40*48*4), time.Now(), false)
			time.Sleep(40 * time.Millisecond)
		}
		time.Sleep(time.Second)
		close(s.closing)
		s.pacer.Wait()
		if len(sent) != 4000 {
			t.Fatalf("sent %d packets of 4000", len(sent))
		}
		var offsets []time.Duration // from a perfect 1 ms grid, once settled
		for i := 1000; i < 3900; i++ {
			offsets = append(offsets, sent[i].Sub(sent[0])-time.Duration(i)*time.Millisecond)
		}
		if jitter := slices.Max(offsets) - slices.Min(offsets); jitter > 3*time.Millisecond {
			t.Errorf("40 ms blocks left with %v of jitter", jitter)
		}
	})
}

func TestAFullQueueLosesPacketsVisibly(t *testing.T) {
	s := newSender(33)
	s.WriteTS(make([]byte, (queueLength+5)*1316), time.Now())
	last := queued(s)[queueLength-1]
	s.WriteTS(make([]byte, 1316), time.Now())
	if step := sequenceOf(queued(s)[0]) - sequenceOf(last); step != 6 || s.Stats().Lost != 5 {
		t.Errorf("sequence step %d, stats %+v", step, s.Stats())
	}
}

func TestRefusedPacketsAreCountedUntilOneGoes(t *testing.T) {
	s, down := newSender(33), errors.New("network is down")
	if s.count(100, down); s.Stats() != (Stats{Lost: 1, Err: down}) {
		t.Errorf("after a refusal: %+v", s.Stats())
	}
	if s.count(100, nil); s.Stats() != (Stats{Packets: 1, Bytes: 100, Lost: 1}) {
		t.Errorf("after a success: %+v", s.Stats())
	}
}

func TestRedirectContinuesTheStreamElsewhere(t *testing.T) {
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	listen := func() (*net.UDPConn, Route) {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(loopback))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn, Route{Source: loopback, Destination: netip.MustParseAddrPort(conn.LocalAddr().String())}
	}
	first, toFirst := listen()
	second, toSecond := listen()
	s, err := New(Options{Route: toFirst, PayloadType: 33})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	arrives := func(conn *net.UDPConn) []byte {
		s.WriteTS(make([]byte, 1316), time.Now())
		packet := make([]byte, 2000)
		_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
		if _, err := conn.Read(packet); err != nil {
			t.Fatal(err)
		}
		return packet
	}
	before := arrives(first)
	if err := s.Redirect(Route{Source: loopback, Destination: netip.MustParseAddrPort("[::1]:9")}); err == nil {
		t.Error("an IPv6 destination was accepted for an IPv4 source")
	}
	arrives(first)
	if err := s.Redirect(toSecond); err != nil {
		t.Fatal(err)
	}
	if after := arrives(second); sequenceOf(after)-sequenceOf(before) != 2 || !bytes.Equal(after[8:12], before[8:12]) {
		t.Errorf("headers % x, then % x", before[:12], after[:12])
	}
}

package ipv4ll

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

// wire is a link on which a claim is under way.
type wire struct {
	in chan []byte
	mu sync.Mutex
	seen
}

type seen struct {
	sent    []arp
	times   []time.Time
	address netip.Addr
}

func stranger() [6]byte { return [6]byte{2, 9, 9, 9, 9, 9} }

func claim(t *testing.T, answer func(arp) *arp) *wire {
	w := &wire{in: make(chan []byte, 8)}
	link := Link{MAC: [6]byte{2, 0, 0, 0, 0, 1}, Received: w.in, Broadcast: func(b []byte) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		p, _ := parseARP(b)
		w.sent, w.times = append(w.sent, p), append(w.times, time.Now())
		w.in <- b // some links echo
		if a := answer(p); a != nil {
			w.in <- a.bytes()
		}
		return nil
	}}
	go func() {
		err := link.Claim(t.Context(), netip.Addr{}, func(a netip.Addr) error {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.address = a
			return nil
		})
		if !errors.Is(err, context.Canceled) {
			t.Errorf("Claim: %v", err)
		}
	}()
	return w
}

func (w *wire) after(d time.Duration) seen {
	time.Sleep(d)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.seen
}

func silence(arp) *arp { return nil }

func TestProbeAnnounceDefend(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := claim(t, silence)
		address := w.after(7 * time.Second).address
		if third := address.As4()[2]; !address.IsLinkLocalUnicast() || third == 0 || third == 255 {
			t.Fatalf("after 7 s the address is %s", address)
		}
		s := w.after(3 * time.Hour)
		if len(s.sent) != 5 {
			t.Fatalf("sent %+v", s.sent)
		}
		for i, p := range s.sent {
			if p.operation != request || p.target != address || p.sender.IsUnspecified() != (i < 3) {
				t.Errorf("packet %d is %+v", i, p)
			}
			if gap := s.times[i].Sub(s.times[max(i-1, 0)]); i > 0 && gap < time.Second || gap > 2*time.Second || i > 2 && gap != 2*time.Second {
				t.Errorf("packet %d came after %v", i, gap)
			}
		}
		w.in <- arp{operation: request, senderMAC: stranger(), sender: netip.IPv4Unspecified(), target: address}.bytes()
		if s = w.after(0); s.address != address || s.sent[5].operation != reply {
			t.Fatalf("after another's probe: %+v", s)
		}
		conflict := arp{operation: request, senderMAC: stranger(), sender: address, target: address}.bytes()
		for i, wait := range []time.Duration{11 * time.Second, 9 * time.Second} {
			w.in <- conflict
			if s = w.after(wait); s.address != address || len(s.sent) != 7+i {
				t.Fatalf("conflict %d was not met by one announcement: %+v", i, s)
			}
		}
		w.in <- conflict
		if s = w.after(0); s.address.IsValid() {
			t.Fatal("the address was kept through two conflicts in 10 s")
		}
		if s = w.after(7 * time.Second); !s.address.IsValid() || s.address == address {
			t.Fatalf("the next address is %s", s.address)
		}
		if again := claim(t, silence).after(7 * time.Second).address; again != address {
			t.Errorf("the same machine began with %s, then with %s", address, again)
		}
	})
}

func TestEveryAddressTaken(t *testing.T) {
	for name, answer := range map[string]func(arp) *arp{
		"held":   func(p arp) *arp { return &arp{reply, stranger(), p.senderMAC, p.target, p.sender} },
		"probed": func(p arp) *arp { p.senderMAC = stranger(); return &p },
	} {
		synctest.Test(t, func(t *testing.T) {
			// Eleven at once, and then one a minute.
			if s := claim(t, answer).after(10*time.Minute + 30*time.Second); s.address.IsValid() || len(s.sent) != 21 {
				t.Errorf("%s: address %s after %d probes", name, s.address, len(s.sent))
			}
		})
	}
}

func sample() []byte {
	return arp{reply, stranger(), stranger(), netip.IPv4Unspecified(), netip.IPv4Unspecified()}.bytes()
}

func roundTrips(data []byte) bool {
	p, ok := parseARP(data)
	return !ok || bytes.Equal(p.bytes(), data[:arpSize])
}

func TestDamagedPackets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := append(sample(), 0, 0)
		data[rapid.IntRange(0, arpSize-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		if !roundTrips(data) || !roundTrips(data[:rapid.IntRange(0, arpSize).Draw(t, "length")]) {
			t.Fatalf("%x is misread", data)
		}
	})
}

func FuzzParseARP(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, data []byte) {
		if !roundTrips(data) {
			t.Fatalf("%x is misread", data)
		}
	})
}

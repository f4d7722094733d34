package dvb

import (
	"context"
	"os"
	"testing"
	"time"
)

// TestSmoke is for real boards. It receives the multiplex that
// AERIAL_SMOKE_DVB names, such as dvb://0?freq=490M&system=dvbt2.
func TestSmoke(t *testing.T) {
	source := os.Getenv("AERIAL_SMOKE_DVB")
	if source == "" {
		t.Skip("needs a tuner: set AERIAL_SMOKE_DVB to a dvb:// source")
	}
	index, tuning, err := ParseURL(source)
	if err != nil {
		t.Fatal(err)
	}
	tuner, err := Kernel{}.Open(index)
	if err != nil {
		t.Fatal(err)
	}
	defer tuner.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	tuning, status, err := Lock(ctx, tuner, tuning)
	t.Logf("%+v on %v: %+v", tuner.Adapter(), tuning, status)
	if err != nil {
		t.Fatal(err)
	}
	if strength, err := tuner.(*device).fe.measure(measureStrength); err == nil {
		t.Logf("version 3 strength: %d", strength)
	}

	var packets, damaged int
	var longest time.Duration
	for tables, buffer := 0, make([]byte, 1<<16); tables < 20; {
		start := time.Now()
		n, err := tuner.Read(ctx, buffer)
		if err != nil {
			t.Fatalf("after %d packets: %v", packets, err)
		}
		if packets > 0 {
			longest = max(longest, time.Since(start))
		}
		for p := buffer[:n]; len(p) > 0; p = p[packetSize:] {
			if packets++; p[0] != 0x47 || p[1]&0x80 != 0 { // sync byte, transport_error_indicator
				damaged++
			} else if p[1]&0x1F == 0 && p[2] == 0 { // the PAT
				tables++
			}
		}
	}
	t.Logf("%d packets, %d damaged; the longest wait for one was %v", packets, damaged, longest)
	if damaged*100 > packets {
		t.Error("more than 1% of the packets are damaged")
	}
}

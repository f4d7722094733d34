package tuner

import (
	"hash/crc32"
	"slices"
	"sync"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

const (
	// compareAfter is how long two feeds are heard before their packets are compared.
	compareAfter = 2 * time.Second
	// maxSamples is several seconds of the busiest multiplex.
	maxSamples = 4096
)

// fingerprint remembers how a feed's latest frames of sound and pictures began.
// That tells one feed heard twice from two that an encoder gave the same ids.
type fingerprint struct {
	mu          sync.Mutex
	first, last time.Time
	samples     []sample
	next        int
}

type sample struct {
	pid uint16
	sum uint32
}

func (f *fingerprint) take(packets []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.last = time.Now(); f.first.IsZero() {
		f.first = f.last
	}
	for ; len(packets) >= mpegts.PacketSize; packets = packets[mpegts.PacketSize:] {
		p := mpegts.Packet(packets[:mpegts.PacketSize])
		if !p.Start() {
			continue
		}
		if _, ok := p.PES(); !ok {
			continue
		}
		if len(f.samples) < maxSamples {
			f.samples = append(f.samples, sample{})
		}
		f.samples[f.next] = sample{p.PID(), crc32.ChecksumIEEE(p.Payload())}
		f.next = (f.next + 1) % maxSamples
	}
}

// read returns the samples, and how long the feed has been heard: 0 if it is silent.
func (f *fingerprint) read() ([]sample, time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.last) > 2*compareAfter {
		return nil, 0
	}
	return slices.Clone(f.samples), max(1, time.Since(f.first))
}

// alike reports whether the feeds have streams in common, and carry the same in
// each. One is not enough: two encoders may show the same test card.
func alike(a, b []sample) bool {
	streams := func(samples []sample) map[uint16]map[uint32]bool {
		sums := make(map[uint16]map[uint32]bool)
		for _, s := range samples {
			if sums[s.pid] == nil {
				sums[s.pid] = make(map[uint32]bool)
			}
			sums[s.pid][s.sum] = true
		}
		return sums
	}
	theirs, common := streams(b), false
	for pid, sums := range streams(a) {
		shared := 0
		for sum := range sums {
			if theirs[pid][sum] {
				shared++
			}
		}
		if 4*shared < min(len(sums), len(theirs[pid])) {
			return false
		}
		common = common || shared > 0
	}
	return common
}

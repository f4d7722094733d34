package dvb

import "time"

const (
	// Lag is the longest that a tuner is taken to need to move a batch to the
	// program. It is the same each time, so no timing of reads can reveal it. The
	// TV HAT's 300 packets take 10.8 ms over a Pi 3's slowest SPI.
	Lag = 12 * time.Millisecond
	// pollWait is how long a full batch may lie unnoticed: the TV HAT's kernel
	// thread sleeps for up to 11 ms.
	pollWait = 12 * time.Millisecond
	// Reads this close are of one batch: the kernel wakes the reader at its first packet.
	sameBatch = 2 * time.Millisecond
	// steady is the least spacing of a whole multiplex's packets, as a share of
	// their mean. It is not 1, as tuners drop null packets.
	steady = 0.75
	// longestBatch is the most time that one is taken to cover. A longer wait is
	// a break in the signal.
	longestBatch = 5 * time.Second
	// The means are over about this many batches, and count once as many have come.
	meanOver = 16
)

// Arrival is when a packet reached the tuner.
type Arrival struct {
	// At is the best estimate, which lies from Earliest to Latest.
	At, Earliest, Latest time.Time
}

// Batches works out when packets arrived from when they were read. Tuners hand
// them over hundreds at a time, so the two can be far apart. The zero value is ready.
type Batches struct {
	since, last time.Time // the reads that ended the batch before, and this one
	packets     int       // of this batch
	unfinished  bool
	whole       bool

	count, largest int
	settled        int     // batches since the filter last changed
	size, period   float64 // means, in packets and seconds
}

// Restart says that the packets from now on have a new rate: those of the whole
// multiplex, or of some PIDs. Call it before the first Read.
func (b *Batches) Restart(now time.Time, whole bool) {
	if b.whole, b.settled = whole, 0; b.last.IsZero() {
		b.since, b.last = now, now
	}
}

// Read takes in a read of so many packets. full says that it filled its
// buffer, so that more may have been waiting.
func (b *Batches) Read(at time.Time, packets int, full bool) {
	if b.packets > 0 && !b.unfinished && at.Sub(b.last) > sameBatch {
		b.count++
		b.settled++
		weight := 1 / float64(min(b.count, b.settled, meanOver))
		b.size += weight * (float64(b.packets) - b.size)
		b.period += weight * (b.last.Sub(b.since).Seconds() - b.period)
		b.since, b.packets = b.last, 0
	}
	if b.packets == 0 && at.Sub(b.since) > longestBatch {
		b.since = at.Add(-longestBatch)
	}
	b.last, b.unfinished = at, full
	b.packets += packets
	b.largest = max(b.largest, b.packets)
}

// Arrival is that of the packet that had so many behind it in the last read.
//
// It came after the batch before was fetched, and before its own was. In a whole
// multiplex the packets on either side each took their time too. Those of a few
// PIDs may have come in a burst, so there they narrow nothing.
func (b *Batches) Arrival(behind int) Arrival {
	span, ahead := b.last.Sub(b.since), max(0, b.packets-1-behind)
	spacing := span / time.Duration(max(1, b.packets))
	a := Arrival{Earliest: b.since.Add(-Lag - pollWait), Latest: b.last}
	mean := spacing
	if b.settled >= meanOver {
		mean = time.Duration(b.period / b.size * float64(time.Second))
	}
	if b.whole && b.settled >= meanOver {
		least := time.Duration(steady * float64(min(spacing, mean)))
		a.Earliest = a.Earliest.Add(time.Duration(ahead) * least)
		a.Latest = a.Latest.Add(-time.Duration(behind) * least)
	}
	a.At = b.last.Add(-(Lag+pollWait)/2 - time.Duration(behind)*min(spacing, 4*mean))
	return a
}

// Sizes gives the packets in a recent batch on average, the most in any, and
// the mean time from one to the next.
func (b *Batches) Sizes() (mean, largest int, period time.Duration) {
	return int(b.size + 0.5), b.largest, time.Duration(b.period * float64(time.Second))
}

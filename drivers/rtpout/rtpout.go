// Package rtpout sends live media as RTP (RFC 3550) to a unicast address or a
// multicast group: stereo PCM as L24, or an MPEG-2 transport stream. It sends
// no RTCP.
package rtpout

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

const (
	headerSize = 12     // RFC 3550 section 5.1, with no CSRC
	version2   = 2 << 6 // likewise
	markerBit  = 0x80

	// smoothing is the time over which the backlog is spread, and so the mean delay.
	smoothing = 80 * time.Millisecond
	// queueLength is 4 s of audio, or 0.8 s of a 50 Mbit/s transport stream.
	queueLength = 4096
)

// Options configure a [Sender].
type Options struct {
	Route       Route
	PayloadType uint8
}

// Stats count a [Sender]'s packets.
type Stats struct {
	Packets uint64 // handed to the network
	Bytes   uint64 // in those packets, with their RTP headers
	Lost    uint64 // for which the queue had no room, or which the network refused
	Err     error  // why the latest packet was refused; nil if it was not
}

// Sender is one RTP stream. One goroutine may write to it, using only one of
// the two Write methods; its other methods are safe for concurrent use.
type Sender struct {
	socket  atomic.Pointer[socket]
	queue   chan []byte
	closing chan struct{}
	once    sync.Once
	pacer   sync.WaitGroup

	// The writer's own.
	payloadType uint8
	ssrc        uint32
	sequence    uint16
	timestamp   uint32
	marker      bool
	pending     []byte    // input that does not fill a packet yet
	written     time.Time // when the last input arrived

	mu    sync.Mutex
	stats Stats
}

// New opens the socket. Nothing is sent until media is written.
func New(opts Options) (*Sender, error) {
	sock, err := openSocket(opts.Route)
	if err != nil {
		return nil, err
	}
	s := newSender(opts.PayloadType)
	s.socket.Store(sock)
	s.pacer.Go(func() { s.pace(func(packet []byte) error { return s.socket.Load().send(packet) }) })
	return s, nil
}

func newSender(payloadType uint8) *Sender {
	return &Sender{
		queue: make(chan []byte, queueLength), closing: make(chan struct{}), payloadType: payloadType,
		// RFC 3550 section 5.1: all three start at random.
		ssrc: rand.Uint32(), sequence: uint16(rand.Uint32()), timestamp: rand.Uint32(),
	}
}

// Redirect moves the stream to another route without a break in it. If that
// fails, the old route stays. It must not be called after [Sender.Close].
func (s *Sender) Redirect(route Route) error {
	sock, err := s.socket.Load().redirect(route)
	if err != nil {
		return err
	}
	if old := s.socket.Swap(sock); old.conn != sock.conn {
		return old.conn.Close()
	}
	return nil
}

// Stats returns the counts so far.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stats
}

// Close drops what is queued. No packet is sent after it has returned.
func (s *Sender) Close() (err error) {
	s.once.Do(func() {
		close(s.closing)
		err = s.socket.Load().conn.Close()
		s.pacer.Wait()
	})
	return err
}

// newPacket returns the next header, with room for the payload.
func (s *Sender) newPacket(payloadSize int) []byte {
	p := append(make([]byte, 0, headerSize+payloadSize), version2, s.payloadType)
	if s.marker {
		p[1] |= markerBit
	}
	p = binary.BigEndian.AppendUint16(p, s.sequence)
	p = binary.BigEndian.AppendUint32(p, s.timestamp)
	s.sequence++
	s.marker = false
	return binary.BigEndian.AppendUint32(p, s.ssrc)
}

// enqueue never waits. A dropped packet has had its sequence number, so receivers see the loss.
func (s *Sender) enqueue(packet []byte) {
	select {
	case s.queue <- packet:
	default:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.stats.Lost++
	}
}

// pace turns a receiver's blocks into an even flow, which is what hardware
// with small buffers needs. Sending at a rate proportional to the backlog
// follows any source's clock and bit rate without knowing either.
func (s *Sender) pace(send func([]byte) error) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	var due time.Time
	for {
		idle := len(s.queue) == 0
		var packet []byte
		select {
		case packet = <-s.queue:
		case <-s.closing:
			return
		}
		if now := time.Now(); idle || now.Sub(due) > smoothing {
			due = now
		}
		due = due.Add(smoothing / time.Duration(len(s.queue)+1))
		if wait := time.Until(due); wait > 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-s.closing:
				return
			}
		}
		s.count(len(packet), send(packet))
	}
}

func (s *Sender) count(size int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stats.Err = err; err != nil {
		s.stats.Lost++
		return
	}
	s.stats.Packets++
	s.stats.Bytes += uint64(size)
}

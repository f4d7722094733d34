package mpegts

import (
	"bytes"
	"errors"
	"io"
)

// ErrNotTransportStream means that the input ended, or went on for MaxLeadIn
// bytes, without a run of packets.
var ErrNotTransportStream = errors.New("not an MPEG transport stream: no run of 188, 192 or 204-byte packets")

// MaxLeadIn is how much other data may come before the first packet.
const MaxLeadIn = 4 << 20

const (
	// lockRun is how many sync bytes in a row give sync (TR 101 290, 5.2.1).
	lockRun   = 5
	maxStride = 204
	// The buffer holds any datagram, and stays in the processor's cache.
	bufferSize = 128 << 10
)

// Reader finds the packets in a byte stream. It recognises 188-byte packets,
// 192 (with a time code before) and 204 (with parity after), and regains sync
// after lost or added bytes.
type Reader struct {
	src     io.Reader
	buf     []byte
	out     []byte // packets cut down to 188 bytes
	pos     int    // next packet; may lie beyond len(buf), past a trailer yet to come
	stride  int    // 0 while hunting
	size    int
	skipped int
	err     error

	syncLosses, syncByteErrors int64
}

// NewReader returns a Reader of src.
func NewReader(src io.Reader) *Reader {
	return &Reader{src: src, buf: make([]byte, 0, bufferSize)}
}

// PacketSize returns the size of the packets in the input; 0 before the first.
func (r *Reader) PacketSize() int { return r.size }

// Next returns one or more whole 188-byte packets, valid until the next call.
// It reads the source only when it has none, so a live stream is not delayed.
// After an error of the source other than io.EOF, Next may be called again.
func (r *Reader) Next() ([]byte, error) {
	for {
		if r.stride == 0 {
			r.hunt()
		}
		if r.stride != 0 {
			if packets := r.run(); len(packets) > 0 {
				return packets, nil
			}
			if r.resync() {
				continue
			}
		}
		atEnd := errors.Is(r.err, io.EOF)
		if r.size == 0 && (atEnd || r.skipped > MaxLeadIn) {
			return nil, ErrNotTransportStream
		}
		if err := r.err; err != nil {
			if !atEnd {
				r.err = nil
			}
			return nil, err
		}
		r.fill()
	}
}

func (r *Reader) fill() {
	// Keep the last packet: if it lost bytes, the next one begins inside it.
	drop := max(0, min(r.pos, len(r.buf))-maxStride)
	r.buf, r.pos = r.buf[:copy(r.buf, r.buf[drop:])], r.pos-drop
	n, err := r.src.Read(r.buf[len(r.buf):cap(r.buf)])
	r.buf, r.err = r.buf[:len(r.buf)+n], err
}

// run takes the packets from pos up to the first that lacks its sync byte.
func (r *Reader) run() []byte {
	buf, stride, start, end := r.buf, r.stride, r.pos, r.pos
	for end+PacketSize <= len(buf) && buf[end] == SyncByte {
		end += stride
	}
	if r.pos = end; end == start {
		return nil
	}
	if stride == PacketSize {
		return buf[start:end]
	}
	r.out = r.out[:0]
	for ; start < end; start += stride {
		r.out = append(r.out, buf[start:start+PacketSize]...)
	}
	return r.out
}

// resync deals with a missing sync byte at pos, and reports whether it did.
func (r *Reader) resync() bool {
	next := r.pos + r.stride
	if r.pos >= len(r.buf) || r.buf[r.pos] == SyncByte || next+3 >= len(r.buf) {
		return false
	}
	r.syncByteErrors++
	if plausible(r.buf[next:]) {
		r.pos = next
		return true
	}
	r.syncLosses++
	r.pos, r.stride = max(0, r.pos-r.stride+1), 0
	return true
}

// plausible also looks at adaptation_field_control, as 0x47 is the letter G.
func plausible(b []byte) bool { return b[0] == SyncByte && (b[3]&0x30 != 0 || b[1]&0x80 != 0) }

func (r *Reader) hunt() {
	for {
		i := bytes.IndexByte(r.buf[r.pos:], SyncByte)
		if i < 0 {
			i = len(r.buf) - r.pos
		}
		r.pos += i
		r.skipped += i
		stride, decided := r.strideOf(r.buf[r.pos:])
		if stride != 0 {
			r.stride, r.size = stride, stride
		}
		if stride != 0 || !decided {
			return
		}
		r.pos++
		r.skipped++
	}
}

// strideOf returns the size of the packets that begin b, or 0 if none do.
func (r *Reader) strideOf(b []byte) (stride int, decided bool) {
	decided = true
	for _, size := range [...]int{PacketSize, 192, maxStride} {
		n := 0
		for n < lockRun && n*size+PacketSize <= len(b) && plausible(b[n*size:]) {
			n++
		}
		if n == lockRun {
			return size, true
		}
		if n*size+PacketSize <= len(b) {
			continue
		}
		// Too short for a full run. Take it if it is a whole datagram or tiny
		// file, or the tail of a stream that we have read before.
		whole := len(b) == n*size || size == 192 && len(b) == n*size-4 && r.skipped == 4
		if n > 0 && (whole && r.skipped <= 4 || size == r.size && errors.Is(r.err, io.EOF)) {
			return size, true
		}
		decided = decided && n > 0 && errors.Is(r.err, io.EOF)
	}
	return 0, decided
}

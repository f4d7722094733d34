package record

import (
	"bufio"
	"io"
	"math"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// recover takes into the journal what was written after it was last saved, and
// cuts off the torn frame or the zeros that a power cut can leave.
func (t *tape) recover() error {
	info, err := t.file.Stat()
	if err != nil || info.Size() == t.Report.Bytes {
		return err
	}
	if info.Size() < t.Report.Bytes { // the card claimed a write that it had not made
		t.Report.Bytes, t.Report.Seconds, t.Samples = 0, 0, 0
	}
	size, length := whole(t.Report.Format, io.NewSectionReader(t.file, t.Report.Bytes, info.Size()), t.Report.Bytes == 0)
	if t.Report.Format == extension.FLAC {
		t.Samples += int64(math.Round(length.Seconds() * media.SampleRate))
	}
	t.Report.Bytes += size
	t.Report.Seconds += length.Seconds()
	t.Report.SHA256 = ""
	return t.file.Truncate(t.Report.Bytes)
}

// whole measures the sound frames or packets at the front of a recording's tail.
func whole(format extension.Format, tail io.Reader, atStart bool) (size int64, length time.Duration) {
	r := bufio.NewReaderSize(tail, 64<<10)
	switch format {
	case extension.FLAC:
		size, samples := wholeFLAC(r, atStart)
		return size, fromSeconds(float64(samples) / media.SampleRate)
	case extension.TS:
		return wholePackets(r)
	}
	return wholeFrames(r)
}

func wholeFrames(r *bufio.Reader) (size int64, length time.Duration) {
	for {
		header, _ := r.Peek(7) // too few bytes are no header
		f, n := sound.ParseHeader(header)
		if skipped, _ := r.Discard(n); n == 0 || skipped < n {
			return size, length
		}
		size, length = size+int64(n), length+f.Duration()
	}
}

// wholePackets times the packets by the first stream of sound among them, or
// failing that of pictures.
func wholePackets(r *bufio.Reader) (size int64, length time.Duration) {
	type clock struct {
		stamp  int64
		length time.Duration
	}
	clocks := map[uint16]*clock{}
	var guide *clock
	guideIsSound := false
	p := make(mpegts.Packet, mpegts.PacketSize)
	for {
		if _, err := io.ReadFull(r, p); err != nil || p[0] != mpegts.SyncByte {
			break
		}
		size += mpegts.PacketSize
		pes, ok := p.PES()
		if !ok || !pes.HasPTS {
			continue
		}
		c := clocks[p.PID()]
		if c == nil {
			c = &clock{stamp: pes.DTS}
			clocks[p.PID()] = c
		}
		if step := between(c.stamp, pes.DTS); step > 0 && step <= maxStep {
			c.length += step
		}
		c.stamp = pes.DTS
		// Stream ids 0xc0 to 0xdf are MPEG audio (ISO/IEC 13818-1, table 2-22).
		if isSound := pes.StreamID&0xe0 == 0xc0; guide == nil || isSound && !guideIsSound {
			guide, guideIsSound = c, isSound
		}
	}
	if guide == nil {
		return size, 0
	}
	return size, guide.length
}

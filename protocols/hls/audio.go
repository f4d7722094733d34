package hls

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/id3"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

var errNotAudio = errors.New("it is neither whole MPEG-TS nor packed audio")

// streamID3 is the stream type of metadata in PES packets (ISO/IEC 13818-1, table 2-34).
const streamID3 = 0x15

// cutTags splits off the ID3 tags that start packed audio (RFC 8216 section 3.4).
func cutTags(data []byte) (tags [][]byte, rest []byte) {
	for size := id3.Size(data); size > 0; size = id3.Size(data) {
		size = min(size, len(data))
		tags, data = append(tags, data[:size]), data[size:]
	}
	return tags, data
}

// checkSegment catches an error page or a cut transfer that came with status 200.
func checkSegment(data []byte) error {
	_, data = cutTags(data)
	switch {
	case len(data) < 2:
	case data[0] == mpegts.SyncByte && len(data)%mpegts.PacketSize == 0, data[0] == 0xff && data[1]&0xe0 == 0xe0:
		return nil
	case data[0] == 0x0b && data[1] == 0x77:
		return fmt.Errorf("%w: its sound is AC-3; choose AAC or MP3", ErrUnsupported)
	}
	return errNotAudio
}

// extractor takes the sound out of segments. It remembers the programme's
// layout, because a PES packet may span segments.
type extractor struct {
	pmtPID, audioPID uint16
	inPES            bool
	tagPID           uint16
	// tags are the ID3 tags of the last segment.
	tags [][]byte
}

// extract reads a segment that has passed checkSegment. After a break, the
// rest of a PES packet whose start is missing is dropped.
func (x *extractor) extract(data []byte, afterBreak bool) ([]byte, error) {
	if x.tags, data = cutTags(data); len(data) == 0 || data[0] != mpegts.SyncByte {
		return data, nil
	}
	x.inPES = x.inPES && !afterBreak
	var audio []byte
	var pat, pmt mpegts.Assembler
	var err error
	for chunk := range slices.Chunk(data, mpegts.PacketSize) {
		p := mpegts.Packet(chunk)
		if len(p) < mpegts.PacketSize || p[0] != mpegts.SyncByte || p.Damaged() {
			continue
		}
		switch p.PID() {
		case 0:
			pat.Feed(p, x.readPAT)
		case x.pmtPID:
			pmt.Feed(p, func(s mpegts.Section) { err = x.readPMT(s) })
		case x.tagPID:
			if pes, ok := p.PES(); ok {
				x.tags = append(x.tags, bytes.Clone(pes.Data))
			} else if n := len(x.tags); n > 0 {
				x.tags[n-1] = append(x.tags[n-1], p.Payload()...)
			}
		case x.audioPID:
			payload := p.Payload()
			if p.Start() {
				var pes mpegts.PES
				pes, x.inPES = p.PES()
				payload = pes.Data
			}
			if x.inPES {
				audio = append(audio, payload...)
			}
		}
	}
	return audio, err
}

func (x *extractor) readPAT(s mpegts.Section) {
	pat, _ := mpegts.ParsePAT(s) // a bad one lists nothing
	if i := slices.IndexFunc(pat.Programs, func(p mpegts.Program) bool { return p.Number != 0 }); i >= 0 {
		x.pmtPID = pat.Programs[i].PID
	}
}

func (x *extractor) readPMT(s mpegts.Section) error {
	pmt, err := mpegts.ParsePMT(s)
	if err != nil {
		return fmt.Errorf("its PMT: %w", err)
	}
	if i := slices.IndexFunc(pmt.Streams, func(s mpegts.Stream) bool { return s.Type == streamID3 }); i >= 0 {
		x.tagPID = pmt.Streams[i].PID
	}
	for _, stream := range pmt.Streams {
		if t := stream.Type; t == mpegts.StreamADTS || t == mpegts.StreamMPEG1Audio || t == mpegts.StreamMPEG2Audio {
			x.inPES, x.audioPID = x.inPES && x.audioPID == stream.PID, stream.PID
			return nil
		}
	}
	return fmt.Errorf("%w: it has no sound in ADTS AAC or MPEG audio; choose another stream", ErrUnsupported)
}

package hls

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

var errNotAudio = errors.New("it is neither whole MPEG-TS nor packed audio")

// skipTags drops the ID3 tags that start packed audio (RFC 8216 section 3.4).
func skipTags(data []byte) []byte {
	for len(data) >= 10 && bytes.HasPrefix(data, []byte("ID3")) {
		size := 10 + (int(data[6]&0x7f)<<21 | int(data[7]&0x7f)<<14 | int(data[8]&0x7f)<<7 | int(data[9]&0x7f))
		if data[5]&0x10 != 0 { // a footer (ID3v2.4 section 3.1)
			size += 10
		}
		data = data[min(size, len(data)):]
	}
	return data
}

// checkSegment catches an error page or a cut transfer that came with status 200.
func checkSegment(data []byte) error {
	data = skipTags(data)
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
}

// extract reads a segment that has passed checkSegment. After a break, the
// rest of a PES packet whose start is missing is dropped.
func (x *extractor) extract(data []byte, afterBreak bool) ([]byte, error) {
	if data = skipTags(data); len(data) == 0 || data[0] != mpegts.SyncByte {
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
	for _, stream := range pmt.Streams {
		if t := stream.Type; t == mpegts.StreamADTS || t == mpegts.StreamMPEG1Audio || t == mpegts.StreamMPEG2Audio {
			x.inPES, x.audioPID = x.inPES && x.audioPID == stream.PID, stream.PID
			return nil
		}
	}
	return fmt.Errorf("%w: it has no sound in ADTS AAC or MPEG audio; choose another stream", ErrUnsupported)
}
